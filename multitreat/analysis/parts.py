"""Separate two-arm designs, one for each pair of arms (Lopez and Gutman 2017, section 2.2)."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import combinations

from multitreat.data.sample import Sample
from multitreat.designs.base import DesignSpec
from multitreat.designs.pipeline import FittedDesign, run
from multitreat.errors import FitError, InputError, collect, warn
from multitreat.gps.known import Known


@dataclass(frozen=True, eq=False)
class Pairs:
    """The two-arm designs by their arms' positions. An ATT has only the focal arm's pairs."""

    spec: DesignSpec
    initial: Sample
    runs: dict[tuple[int, int], FittedDesign]


def run_pairs(sample: Sample, spec: DesignSpec) -> Pairs:
    runs = {}
    for pair in combinations(range(sample.n_arms), 2):
        if spec.focal is not None and spec.focal not in pair:
            continue
        context = replace(
            spec.context, focal=None if spec.focal is None else pair.index(spec.focal)
        )
        gps = spec.gps.for_pair(sample, pair) if isinstance(spec.gps, Known) else spec.gps
        with naming([sample.arms[k] for k in pair]):
            runs[pair] = run(sample.pair(*pair)[0], replace(spec, context=context, gps=gps))
    return Pairs(spec, sample, runs)


@contextmanager
def naming(arms: list | tuple) -> Iterator[None]:
    """Put the pair's name before the warnings and errors that arise within."""
    prefix = f"Comparing {arms[0]!r} with {arms[1]!r}: "
    try:
        with collect() as notes:
            yield
    except (FitError, InputError) as error:
        raise type(error)(prefix + str(error)) from error
    for note in notes:
        warn(prefix + note)
