"""Learners on arrays: our own, which need no tuning, and those of scikit-learn."""
