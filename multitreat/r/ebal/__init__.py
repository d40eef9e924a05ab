"""R's ebal."""
