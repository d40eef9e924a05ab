"""Nearest-neighbour matching with replacement (Yang et al. 2016, section 5.1)."""

from __future__ import annotations

import numpy as np

from multitreat.data.sample import Sample
from multitreat.designs.base import DesignSpec, linear_predictor, own_score
from multitreat.designs.neighbours import Cloud, Line, tied_cells
from multitreat.designs.sets import Search, Sets, gather, width
from multitreat.errors import InputError, count, listing
from multitreat.gps.base import Scores

# A search keeps rows times neighbours in memory. Beyond a few neighbours, that is bounded.
_FEW_NEIGHBOURS, _MOST_LINKS = 20, 20_000_000
_ON = {
    "gps": ("each arm's own score", "in the score"),
    "gps_vector": ("the vector of scores", "Mahalanobis"),
    "covariates": ("the covariates", "Mahalanobis"),
    "linear": ("the linear predictor", "in the predictor"),
}


def allocate(sample: Sample, scores: Scores | None, spec: DesignSpec) -> Sets:
    options, focal = spec.options, spec.focal
    on, matches, exact = options["on"], options["matches"], options["exact"]
    others = [arm for arm in range(sample.n_arms) if arm != focal]
    _check_neighbours(sample, spec, others)
    blocks = None
    if exact:
        columns = [sample.column(name, "exact").as_factor().values for name in exact]
        blocks = tied_cells(np.column_stack(columns))

    searches = []
    for arm in others:
        if on == "gps" and scores is not None:
            variable = own_score(scores.values, arm, focal)
            space: Line | Cloud = Line(variable, blocks)
            caliper = width(options, variable)
        elif arm == others[0]:
            space, caliper = _shared_space(sample, scores, spec, blocks)
        queries = np.flatnonzero(sample.arm != arm) if focal is None else sample.members[focal]
        links = space.nearest(queries, sample.members[arm], matches, caliper)
        searches.append(Search(arm, space, links))

    variable_name, units = _ON[on]
    if on == "gps" and focal is not None:
        within = " within each pair of arms" if sample.n_arms > 2 else ""
        variable_name = f"the focal arm's score{within}"
    nearest = "nearest row" if matches == 1 else f"{matches} nearest rows"
    description = (
        f"matching on {variable_name} to the {nearest}, with replacement"
        f"{describe_caliper(spec)}{', exactly on ' + listing(exact) if exact else ''}"
    )
    return gather(
        sample, spec, searches, description, units, anchor_arm=focal, exchangeable=on != "gps"
    )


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
    caliper, scale = spec.options["caliper"], spec.options["caliper_scale"]
    return "" if caliper is None else f", caliper {caliper:g}{' SD' if scale == 'sd' else ''}"


def _shared_space(
    sample: Sample, scores: Scores | None, spec: DesignSpec, blocks: np.ndarray | None
) -> tuple[Line | Cloud, float | None]:
    """The space in which all arms are searched, and the caliper in its units."""
    options = spec.options
    if options["on"] == "linear" and scores is not None:
        predictor = linear_predictor(scores)
        return Line(predictor, blocks), width(options, predictor)
    if options["caliper_scale"] == "raw":
        raise InputError(
            f"on={options['on']!r} measures Mahalanobis distances, which are in SDs already, so "
            "caliper_scale='raw' has no meaning. Leave it out."
        )
    points = sample.matrix.z if scores is None else scores.values
    return Cloud(points, blocks, spec.context.n_jobs), options["caliper"]
