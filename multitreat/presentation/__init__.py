"""Text, plots, the explanation and the report, from the records of an analysis."""
