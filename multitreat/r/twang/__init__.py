"""R's twang."""
