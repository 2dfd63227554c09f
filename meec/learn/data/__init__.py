"""What was seen: checked, put on its parts, and screened for noise."""
