"""The user's handles on the records of an analysis."""
