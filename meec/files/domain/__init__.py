"""What a file holds, as a part: its points, cells, fields, places and steps."""
