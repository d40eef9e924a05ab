"""R's PSweight."""
