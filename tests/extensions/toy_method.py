"""A method in one file: weights of one over the square root of the own arm's score."""

import numpy as np

from multitreat.designs.base import Allocation, target_rows
from multitreat.designs.method import Method


def allocate(sample, scores, spec):
    own = scores.values[np.arange(sample.n), sample.arm]
    return Allocation(
        weights=sample.s / np.sqrt(own),
        target=target_rows(sample, spec.focal),
        description="square-root weights",
    )


ROW = Method(
    "root",
    "Square-root weights",
    allocate,
    estimands=("ATE",),
    errors=("fixed_weights", "bootstrap"),
    source="Toy manual 2000",
    reference="Toy manual (2000). A made-up work.",
    assumes="Half of the confounding must be harmless.",
    remedy="take a higher power",
)
