"""Example tables: four simulated after published studies, with known effects, and one real."""

from multitreat.datasets.catalogue import describe, load, names, truth

__all__ = ["describe", "load", "names", "truth"]
