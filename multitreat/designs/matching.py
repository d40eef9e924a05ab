"""Nearest-neighbour matching with replacement (Yang et al. 2016, section 5.1)."""

from __future__ import annotations

import numpy as np

from multitreat.data.sample import Sample
from multitreat.designs.base import DesignSpec
from multitreat.designs.disjoint import allocation, calipers
from multitreat.designs.neighbours import Cloud, Line
from multitreat.designs.sets import Search, Sets, gather, width
from multitreat.designs.spaces import exact_blocks, matching_variables, words
from multitreat.errors import InputError, count, listing
from multitreat.gps.base import Scores

# A search keeps rows times neighbours in memory. Beyond a few neighbours, that is bounded.
_FEW_NEIGHBOURS, _MOST_LINKS = 20, 20_000_000


def allocate(sample: Sample, scores: Scores | None, spec: DesignSpec) -> Sets:
    options, focal = spec.options, spec.focal
    _check_neighbours(sample, spec, [arm for arm in range(sample.n_arms) if arm != focal])
    if not options["replace"]:
        return allocation.allocate(sample, scores, spec)
    if isinstance(options["caliper"], dict) or isinstance(options["caliper_scale"], dict):
        raise InputError(
            "Calipers by column need replace=False. With replacement, give one number, or cut the "
            "column into bands and name those in exact=."
        )
    matches, exact, widths = options["matches"], options["exact"], calipers.calipers_of(options)
    blocks, searches, last = exact_blocks(sample, exact), [], None
    variables = matching_variables(sample, scores, spec, widths.get(calipers.DISTANCE))
    for arm, variable in variables.items():
        if variable is not last and variable.ndim == 1:
            space: Line | Cloud = Line(variable, blocks)
            caliper = width(options, variable)
        elif variable is not last:
            space, caliper = Cloud(variable, blocks, spec.context.n_jobs), options["caliper"]
        last = variable
        queries = np.flatnonzero(sample.arm != arm) if focal is None else sample.members[focal]
        links = space.nearest(queries, sample.members[arm], matches, caliper)
        searches.append(Search(arm, space, links))

    variable_name, units = words(sample, spec)
    nearest = "nearest row" if matches == 1 else f"{matches} nearest rows"
    description = (
        f"matching on {variable_name} to the {nearest}, with replacement"
        f"{calipers.describe(widths)}{', exactly on ' + listing(exact) if exact else ''}"
    )
    alike = options["on"] not in ("gps", "logit")
    return gather(sample, spec, searches, description, units, anchor_arm=focal, exchangeable=alike)


def _check_neighbours(sample: Sample, spec: DesignSpec, searched: list[int]) -> None:
    """Refuse more neighbours than an arm has, or than memory would hold."""
    sizes = [len(sample.members[arm]) for arm in searched]
    queries = sum(sample.n - n if spec.focal is None else sample.n - sum(sizes) for n in sizes)
    # A row is not its own neighbour.
    for option, own, rows in (("matches", 0, queries), ("variance_matches", 1, max(sizes))):
        wanted = spec.options.get(option, 1)
        for arm, size in zip(searched, sizes):
            if wanted > size - own:
                raise InputError(
                    f"{option}={wanted}, but the arm {sample.arms[arm]!r} has only {size:,} rows"
                    f"{', so each has at most ' + count(size - 1, 'neighbour') if own else ''}."
                )
        if wanted > _FEW_NEIGHBOURS and wanted * rows > _MOST_LINKS:
            raise InputError(
                f"{option}={wanted} would link {wanted * rows:,} pairs of rows, above the limit "
                f"of {_MOST_LINKS:,}. Use at most {max(_FEW_NEIGHBOURS, _MOST_LINKS // rows):,}."
            )


def describe_caliper(spec: DesignSpec) -> str:
    return calipers.describe(calipers.calipers_of(spec.options))
