"""A result in plain paragraphs."""
