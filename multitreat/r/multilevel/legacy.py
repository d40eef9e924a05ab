"""multilevelMatching's three older functions, which return plain lists."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from multitreat.data.sample import Sample
from multitreat.errors import InputError, check_choice, check_flag, check_integer, warn
from multitreat.gps.base import FitContext, ScoreModel, Scores
from multitreat.gps.logit import Logit
from multitreat.inference.parallel import MOST_REPLICATES
from multitreat.r.multilevel.match import Study, multiMatch, pair_names
from multitreat.r.shared.arguments import r_function
from multitreat.r.shared.objects import Parts, Vector

GPS_MODELS = {
    "multinomiallogisticReg": "multinom",
    "ordinallogisticReg": "polr",
    "existing": "existing",
}


@r_function
def multilevelMatchX(Y: Any, W: Any, X: Any) -> Parts:
    """`multiMatch` on the covariates, with the parts ``tauestimate`` and ``varestimate``.

    Returns
    -------
    object
        With R's parts ``tauestimate`` and ``varestimate``: each pair's effect and its variance.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> d = datasets.load("aod")
    >>> r.multilevelMatchX(d["suf12"], d["treat"], d[["illact", "subprob"]]).keys()
    ['tauestimate', 'varestimate']
    """
    fit = multiMatch(Y, W, X, match_on="covariates")
    return Parts(_vectors(fit, tauestimate="Estimate", varestimate="Variance"), fit.natives)


@r_function
def multilevelGPSMatch(
    Y: Any, W: Any, X: Any, Trimming: bool, GPSM: str = "multinomiallogisticReg"
) -> Parts:
    """`multiMatch` on the scores, under its older names.

    Parameters
    ----------
    Y, W, X, Trimming
        As in `multiMatch`.
    GPSM : {"multinomiallogisticReg", "ordinallogisticReg", "existing"}

    Returns
    -------
    list
        ``tauestimate``, ``varestimate``, ``varestimateAI2012`` (which allows for a fitted
        multinomial logit, and is otherwise NaN) and ``analysisidx``, the rows kept, from 1.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> d = datasets.load("aod")
    >>> fit = r.multilevelGPSMatch(d["suf12"], d["treat"], d[["illact", "subprob"]], False)
    >>> fit.tauestimate.index[0]
    'EY(metcbt5)-EY(community)'
    """
    model = GPS_MODELS[check_choice("GPSM", GPSM, GPS_MODELS)]
    fit = multiMatch(Y, W, X, check_flag("Trimming", Trimming), model)
    parts = _vectors(
        fit, tauestimate="Estimate", varestimate="Variance", varestimateAI2012="VarianceAI2016"
    )
    kept = fit.analysis_idx.indices_kept if Trimming else np.arange(len(fit.impute_mat)) + 1
    return Parts(parts | {"analysisidx": kept}, fit.natives)


@r_function
def multilevelGPSStratification(
    Y: Any,
    W: Any,
    X: Any,
    NS: int,
    GPSM: str = "multinomiallogisticReg",
    linearp: int = 0,
    nboot: int | None = None,
    *,
    seed: int = 0,
) -> Parts:
    """Every pairwise ATE, within strata of each arm's score, with bootstrap variances.

    Parameters
    ----------
    Y, W, X, GPSM
        As in `multilevelGPSMatch`.
    NS : int
        The number of strata.
    linearp : {0, 1}
        1 stratifies on the model's linear predictors instead.
    nboot : int
        The number of bootstrap replicates. As in R, it must be given.
    seed : int, default 0
        In place of R's ``set.seed``.

    Returns
    -------
    object
        With R's parts ``tauestimate`` and ``varestimate``: each pair's effect and its variance.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> d = datasets.load("aod")
    >>> r.multilevelGPSStratification(d["suf12"], d["treat"], d["illact"], NS=5, nboot=50).keys()
    ['tauestimate', 'varestimate']
    """
    model: Any = GPS_MODELS[check_choice("GPSM", GPSM, GPS_MODELS)]
    strata, nboot = check_integer("NS", NS, 1), check_integer("nboot", nboot, 2, MOST_REPLICATES)
    study, on = Study(Y, W, X, model == "existing"), "gps"
    if check_flag("linearp", linearp):
        if model == "existing":
            raise InputError("linearp=1 needs a fitted model; given scores have no predictor.")
        if model == "polr":
            on = "linear"
        elif len(study.arms) > 2:
            model = AgainstFirst()
            warn(
                "linearp=1 stratifies each arm on its log odds against the first, as R does. "
                "That balances it with the first arm, not with the whole sample, so the "
                "estimates are biased. Prefer linearp=0."
            )
    design = study.design(model, method="stratification", strata=strata, on=on, seed=seed)
    fit = design.estimate(study.outcome, se="bootstrap", n_boot=nboot)
    names = pair_names(design)
    parts = {"tauestimate": fit.params, "varestimate": fit.bse**2}
    return Parts({k: Vector(v.to_numpy(), names) for k, v in parts.items()}, {"bootstrap": fit})


@dataclass(frozen=True)
class AgainstFirst(ScoreModel):
    """A logit whose later arms' columns rise with their linear predictors."""

    name = "logit"

    def fit(self, sample: Sample, goal: FitContext) -> Scores:
        fitted = Logit().fit(sample, goal)
        values = fitted.values.copy(order="F")
        values[:, 1:] /= values[:, 1:] + values[:, :1]
        description = f"{fitted.description}, each later arm's odds against the first"
        return Scores(
            values=values, shown=fitted.values, description=description, terms=fitted.terms
        )


def _vectors(fit: Parts, **columns: str) -> dict[str, Any]:
    table = fit["results"]
    names = list(table["Param"])
    return {part: Vector(table[column].to_numpy(), names) for part, column in columns.items()}
