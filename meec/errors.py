"""What the library raises and warns. Bad input is a plain ValueError."""


class SolveError(RuntimeError):
    """A solve did not converge, or its operator is singular."""


class MeecWarning(UserWarning):
    """The base of every warning of the library."""


class MisfitWarning(MeecWarning):
    """No local law explains the training data."""


class ExtrapolationWarning(MeecWarning):
    """A solution leaves the range of inputs that the law was trained on."""


class AccuracyWarning(MeecWarning):
    """The mesh or the cloud resolves the problem poorly, so the field may be inaccurate."""


class AmbiguityWarning(MeecWarning):
    """The training data cannot tell the law from another, which would predict differently."""


class PhysicsWarning(MeecWarning):
    """No solid has this law: it resists rigid motion, holds a stress at rest, or is unstable."""


class UnknownTerm(ValueError):
    """A stored law needs a term that is not registered."""
