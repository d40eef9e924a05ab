"""From a sample and its scores to unit weights."""
