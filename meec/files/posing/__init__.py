"""From a part and its options to a problem, in the units of the law."""
