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
    """The cloud resolves the problem poorly, so the field may be inaccurate."""
