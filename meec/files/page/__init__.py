"""What a fit found: as lines, as pictures and as one page."""
