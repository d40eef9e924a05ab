"""The estimators, a file each: from a design's weights and an outcome to a value for each arm."""
