"""Names that meec.models still imports from here."""

from meec.spaces.conditions import require_anchors
from meec.spaces.space import Conditions

__all__ = ["Conditions", "require_anchors"]
