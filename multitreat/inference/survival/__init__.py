"""The numerical parts of survival analysis: risk sets, curves, and models of hazards."""
