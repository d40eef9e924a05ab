"""The import path of `Explanation`."""
