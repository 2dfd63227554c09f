"""What a field stores, and what makes it. A scalar's term is one, so that its coefficient says everything."""

from meec.laws.term import Term

TERMS = [
    Term("content", "content", lambda s, k, w: s.one, ""),
    Term("reaction", "source", lambda s, k, w: s.one, "", symbol="r"),
    Term("inertia", "content", lambda s, k, w: s.value, "", rank=1),
    Term("pull", "source", lambda s, k, w: s.vector(w), "{w}", rank=1, of="vector", symbol="r_{w}"),
    Term("weight", "source", lambda s, k, w: s.axis(w), "e_{w}", rank=1, of="axis", symbol="r_{w}", cost=0.5),
]
