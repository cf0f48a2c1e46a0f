"""A folder for each defect: its stage, then its array code."""
