"""The language of a formula's expressions: R's, with Python's spellings beside it."""
