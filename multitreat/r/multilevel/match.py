"""multilevelMatching's ``multiMatch``, and what its older functions share with it."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.arms import find_arm, read_arms
from multitreat.errors import InputError, check_choice, check_flag, check_integer, count, listing
from multitreat.r.shared import native
from multitreat.r.shared.arguments import formula_of, from_vectors, matrix, r_function
from multitreat.r.shared.objects import Later, Parts, Table, Vector, as_list, numbered

MODELS = {"multinom": "logit", "polr": "ordinal"}


class Study:
    """The arguments Y, W and X as one table. With `given_scores`, X holds the scores."""

    def __init__(self, Y: Any, W: Any, X: Any, given_scores: bool = False):
        covariates = matrix("X", X)
        self.table, (self.outcome, treatment) = from_vectors(covariates, Y=Y, W=W)
        if (gaps := self.table.isna()).any(axis=None):
            raise InputError(
                f"Values are missing in {count(int(gaps.any(axis=1).sum()), 'row')} of "
                f"{listing(self.table.columns[gaps.any()])}. Drop those rows from Y, W and X."
            )
        self.arms = read_arms(self.table[treatment], None)[1]
        self.formula = formula_of(treatment, () if given_scores else covariates.columns)
        self.scores: Any = covariates.set_axis(self.table.index) if given_scores else None
        if given_scores and not (hasattr(X, "columns") or isinstance(X, dict | pd.Series)):
            self.scores = covariates.to_numpy()  # Its names X1, X2, ... are not the user's.
        self.positions = np.arange(len(self.table))

    def design(self, model: Any, trimming: bool = False, **options: Any) -> Any:
        """`model` is one of `match_on`'s values, or a score model."""
        table = self.table
        if trimming and model == "polr":
            # R trims by the multinomial logit, whichever model then gives the scores.
            kept = native.run(native.design(self.formula, table, trim="optimal")).kept
            table, self.positions = table.iloc[kept], kept
        elif trimming:
            options["trim"] = "optimal"
        if model != "covariates":
            options["gps"] = self.scores if model == "existing" else MODELS.get(model, model)
        design = native.design(self.formula, table, levels=self.arms, **options)
        self.positions = self.positions[native.sample(design).rows]
        return design


class MultiMatch(Parts):
    """The parts of R's ``multiMatch`` object."""

    @r_function
    def summary(self) -> MultiMatchSummary:
        """The arguments, and then the estimates."""
        parts = {**dict(self["estimate_args"].items()), "results": self["results"]}
        return MultiMatchSummary(parts, self._natives)

    def __repr__(self) -> str:
        given = self["estimate_args"]
        return (
            f"{'-' * 14} Causal estimates {'-' * 15}\n{_shown(self)!r}\n--- Matching on "
            f"'{given.match_on}' with M={given.M_matches}, J={given.J_var_matches} ---"
        )


class MultiMatchSummary(Parts):
    """The method's arguments and the ``results``."""

    def __repr__(self) -> str:
        arguments = Parts({name: part for name, part in self.items() if name != "results"})
        return (
            f"{'-' * 13} Method arguments {'-' * 14}\n{as_list(arguments)}\n"
            f"{'-' * 13} Causal estimates {'-' * 14}\n{_shown(self)!r}\n{'-' * 45}"
        )


@r_function
def multiMatch(
    Y: Any,
    W: Any,
    X: Any,
    trimming: bool | None = None,
    match_on: str | None = None,
    model_options: Mapping[str, Any] | None = None,
    M_matches: int = 1,
    J_var_matches: int = 1,
) -> MultiMatch:
    """Every pairwise ATE, by matching with replacement (Yang and others 2016).

    Parameters
    ----------
    Y, W : vector
        The outcome and the treatment, without missing values.
    X : matrix
        The covariates, without an intercept; for "existing", a column of scores per arm.
    trimming : bool, optional
        Whether to trim by Yang's rule first, and refit the scores.
    match_on : {"covariates", "multinom", "polr", "existing"}
        The covariates, or scores from a multinomial logit, an ordinal logit or `X`.
    model_options : dict, optional
        Only ``{"reference_level": the first arm}`` is supported.
    M_matches, J_var_matches : int, default 1
        The matches that impute an outcome, and those that estimate its variance.

    Returns
    -------
    object
        With R's parts: ``results``, ``mu``, ``impute_mat`` and so on. ``natives`` holds a
        `Result` for each kind of standard error, and ``native`` is the best.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> d = datasets.load("aod")
    >>> fit = r.multiMatch(d["suf12"], d["treat"], d[["illact", "subprob"]], match_on="multinom")
    >>> list(fit.results.columns)
    ['Param', 'Trt1', 'Trt2', 'Estimate', 'Variance', 'VarianceAI2016']
    """
    match_on = check_choice("match_on", match_on, ("covariates", *MODELS, "existing"))
    trimming = trimming is not None and check_flag("trimming", trimming)
    study = Study(Y, W, X, match_on == "existing")
    _check_model_options(model_options, study.arms)
    design = study.design(
        match_on,
        trimming,
        method="matching",
        on="covariates" if match_on == "covariates" else "gps",
        matches=check_integer("M_matches", M_matches, 1),
        variance_matches=check_integer("J_var_matches", J_var_matches, 1),
    )
    kinds = ("ai2016", "ai2006") if match_on == "multinom" else ("ai2006",)
    natives = {kind: design.estimate(study.outcome, se=kind) for kind in kinds}
    fit, rows, names = natives["ai2006"], native.sample(design), native.arm_names(design)

    first, second = zip(*combinations(rows.arms, 2))
    results: dict[str, Any] = {"Param": pair_names(design), "Trt1": first, "Trt2": second}
    results |= {"Estimate": fit.params.to_numpy(), "Variance": fit.bse.to_numpy() ** 2}
    results["VarianceAI2016"] = natives["ai2016"].bse.to_numpy() ** 2 if len(kinds) > 1 else np.nan
    means = {"Param": [f"EY({name})" for name in names], "Trt": rows.arms}
    units = study.table.index
    if units.equals(pd.RangeIndex(len(units))):
        units = pd.Index([f"unit_{i + 1}" for i in units])
    kept, by_arm = units[study.positions], np.argsort(rows.arm, kind="stable")
    imputed = Table(fit.imputed.to_numpy(), kept, names)
    arguments = {
        "match_on": match_on,
        "model_options": Parts({"reference_level": rows.arms[0]}),
        "M_matches": M_matches,
        "J_var_matches": J_var_matches,
        "trt_levels": list(rows.arms),
        "N_per_trt": Vector(np.bincount(rows.arm), pd.Index(names, name="W")),
    }
    scores = None if match_on == "covariates" else native.score_table(design).set_axis(kept)
    parts = {
        "results": numbered(results),
        "analysis_idx": _trimmed(units, study.positions) if trimming else None,
        "mu": numbered(means | {"Estimate": fit.means["estimate"].to_numpy()}),
        "impute_mat": imputed,
        "estimate_args": Parts(arguments),
        "model": Later(getattr, design, "model") if match_on in MODELS else None,
        "propensity_scores": None if scores is None else scores.iloc[by_arm],
        "impute_match_data": Later(getattr, design, "matches"),
        "impute_mat_sorted": imputed.iloc[by_arm],
    }
    if "ai2016" in natives:
        parts["AI2016_args"] = Parts({"vcov_coeff": Later(_coefficient_covariance, design)})
    return MultiMatch(parts, natives)


def pair_names(design: Any) -> list[str]:
    return [f"EY({b})-EY({a})" for a, b in combinations(native.arm_names(design), 2)]


def _shown(fit: Parts) -> Table:
    return fit["results"].dropna(axis=1, how="all")


def _coefficient_covariance(design: Any) -> Any:
    return design.model.cov_params()


def _trimmed(units: pd.Index, kept: np.ndarray) -> Parts:
    dropped = np.setdiff1d(np.arange(len(units)), kept)
    indices = {"indices_kept": kept + 1, "indices_dropped": dropped + 1}
    return Parts(indices | {"ids_kept": list(units[kept]), "ids_dropped": list(units[dropped])})


def _check_model_options(given: Any, arms: tuple[Any, ...]) -> None:
    if given is None:
        return
    if not isinstance(given, Mapping) or set(given) - {"reference_level"}:
        raise InputError(f"model_options supports 'reference_level' only; got {given!r}.")
    if find_arm(given.get("reference_level", arms[0]), arms, "reference_level"):
        raise InputError(
            f"reference_level={given['reference_level']!r} is not supported: the reference is "
            f"the first arm, {arms[0]!r}. The choice changes no score, so leave it out."
        )
