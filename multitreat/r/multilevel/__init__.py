"""R's multilevelMatching."""
