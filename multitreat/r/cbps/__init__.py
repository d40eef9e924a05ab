"""R's CBPS."""
