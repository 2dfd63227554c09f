"""Tables of points: from bytes to text, to cells, to numbers, to named fields."""
