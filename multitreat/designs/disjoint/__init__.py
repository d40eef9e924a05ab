"""Matching without replacement: sets that share no row."""
