"""A course of short lessons, as Jupyter notebooks with exercises and solutions."""

from multitreat.course.notebooks import copy, lessons

__all__ = ["copy", "lessons"]
