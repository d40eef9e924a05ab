"""PSweight's ``PSweight`` and its summary."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from multitreat.errors import InputError, check_choice, check_flag, check_integer, listing
from multitreat.inference.contrasts import all_pairs, contrast_table
from multitreat.inference.estimates import Estimates, to_scale
from multitreat.inference.parallel import MOST_REPLICATES
from multitreat.r.psweight.design import ESTIMANDS, check_model, predictions, source, threshold
from multitreat.r.shared import native
from multitreat.r.shared import printing as show
from multitreat.r.shared.arguments import numeric, only, r_function
from multitreat.r.shared.objects import Parts, Table, Vector

SCALES = {"DIF": "difference", "RR": "ratio", "OR": "odds_ratio"}
COLUMNS = {
    "estimate": "Estimate",
    "std_error": "Std.Error",
    "statistic": "z value",
    "conf_low": "lwr",
    "conf_high": "upr",
    "p_value": "Pr(>|z|)",
}


class Weighted(Parts):
    """The parts of R's ``PSweight`` object."""

    def __init__(self, parts: dict[str, Any], natives: dict[str, Any], means: Estimates):
        self._means = means
        super().__init__(parts, natives)

    @r_function
    def coef(self) -> Vector:
        """Each arm's mean."""
        return self["muhat"]

    @r_function
    def vcov(self) -> Table:
        """The means' covariance."""
        return self["covmu"]

    @r_function
    def summary(self, contrast: Any = None, type: str = "DIF", CI: bool = True) -> WeightedSummary:
        """Contrasts of the means ("DIF"), their logarithms ("RR") or their log odds ("OR")."""
        means, rows = _on_scale(self._means, type), _contrasts(contrast, self["group"])
        names = [f"Contrast {j + 1}" for j in range(len(rows))]
        table = contrast_table(means, rows, names, "difference", 0.95, "percentile")
        replicates = None if means.replicates is None else means.replicates @ rows.T
        parts = {
            "estimates": Table(table[list(COLUMNS)].rename(columns=COLUMNS)),
            "bootestimates": None if replicates is None else Table(replicates, columns=names),
            "contrast": Table(rows, names, self["group"]),
            "group": self["group"],
            "trtgrp": self["trtgrp"],
            "type": type,
            "CI": check_flag("CI", CI),
        }
        return WeightedSummary(parts, self._natives)

    def __repr__(self) -> str:
        means = ", ".join(show.number(mean, 15) for mean in show.rounded(self["muhat"], 4))
        return f"{_groups(self)}\nPoint estimate: \n{means} "


class WeightedSummary(Parts):
    """Its ``estimates`` are the table."""

    def __repr__(self) -> str:
        closed = self["bootestimates"] is None
        kind = "Closed-form inference" if closed else "Use Bootstrap sample for inference"
        scale = "" if self["type"] == "DIF" else "Inference in log scale: \n"
        table = self["estimates"].drop(columns=["z value"] if self["CI"] else ["lwr", "upr"])
        return (
            f"\n{kind}: \n\n{scale}{_groups(self)}\nContrast: \n{self['contrast']!r}\n\n"
            f"{show.coefficients(table, 5)}"
        )


@r_function
def PSweight(
    ps_formula: str | None = None,
    ps_estimate: Any = None,
    trtgrp: Any = None,
    zname: str | None = None,
    yname: str | None = None,
    data: Any = None,
    weight: str = "overlap",
    delta: float = 0,
    augmentation: bool = False,
    bootstrap: bool = False,
    R: int = 50,
    out_formula: str | None = None,
    out_estimate: Any = None,
    family: str = "gaussian",
    ps_method: str = "glm",
    ps_control: Any = None,
    out_method: str = "glm",
    out_control: Any = None,
    *,
    seed: int = 0,
) -> Weighted:
    """Each arm's mean outcome under balancing weights (Li and Li 2019).

    Parameters
    ----------
    ps_formula : str
        ``"treat ~ x1 + x2"``, for a multinomial logit.
    ps_estimate, zname
        In its place, known scores with a column per arm, and the treatment's column. With two
        arms, a vector is the probability of `trtgrp`.
    trtgrp : an arm's label, optional
        The treated arm; by default the last.
    yname : str
        The outcome's column.
    data : table
    weight : {"overlap", "IPW", "treated", "matching", "entropy"}
    delta : float, default 0
        Keep the rows whose scores all exceed this, and refit.
    augmentation : bool, default False
        Whether to add an outcome model for each arm: `out_formula` with `family` ("gaussian",
        "binomial" or "poisson"), or the known predictions `out_estimate`, a column per arm.
    bootstrap, R, seed
        Whether standard errors come from `R` bootstrap replicates, and not from the sandwich.
    ps_method, ps_control, out_method, out_control
        Not supported.

    Returns
    -------
    object
        With R's parts: ``muhat``, ``covmu``, ``propensity`` and so on. ``native`` is the
        `Result`; with `out_estimate`, the `Design`.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> fit = r.PSweight("treat ~ illact + crimjust", yname="suf12", data=datasets.load("aod"))
    >>> r.summary(fit, contrast=[-1, 0.5, 0.5]).estimates.shape
    (1, 6)
    """
    check_model("ps_method", ps_method, "ps_control", ps_control)
    check_model("out_method", out_method, "out_control", out_control)
    check_choice("weight", weight, ESTIMANDS)
    if not isinstance(yname, str):
        raise InputError(f"yname must name the outcome's column; got {yname!r}.")
    options = _outcome_model(yname, augmentation, out_formula, out_estimate, family)
    if check_flag("bootstrap", bootstrap):
        only("ps_estimate", ps_estimate, None, "A bootstrap refits the scores: give ps_formula.")
        only("out_estimate", out_estimate, None, "A bootstrap refits them: give out_formula.")
        n_boot = check_integer("R", R, 2, MOST_REPLICATES)
        options |= {"se": "bootstrap", "n_boot": n_boot, "interval": "percentile"}
    else:
        only("R", R, 50, "It counts the replicates of bootstrap=True.")
        options["se"] = "sandwich"
    scores = source(ps_formula, ps_estimate, zname, trtgrp, data)
    # R averages an ATT's predictions over all rows, weighted by the treated arm's score.
    tilted = weight == "treated" and augmentation
    estimand = partial(_score_of, scores.treated) if tilted else ESTIMANDS[weight]
    design = scores.design(estimand, threshold(delta), seed=seed)
    if out_estimate is None:
        result = design.estimate(yname, **options)
        means = native.means(result)
    else:
        known = predictions(out_estimate, design).to_numpy()
        result, means = design, native.augmented_means(design, yname, known)
    names = native.arm_names(design)
    parts = {
        "propensity": native.score_table(design),
        "muhat": Vector(means.values, names),
        "covmu": Table(means.vcov, names, names),
        "muboot": Table(means.replicates, columns=names) if bootstrap else None,
        "group": names,
        "trtgrp": show.label(scores.treated) if weight == "treated" or trtgrp is not None else None,
    }
    return Weighted(parts, {weight: result}, means)


def _score_of(arm: Any, scores: pd.DataFrame, data: pd.DataFrame) -> pd.Series:
    return scores[arm]


def _outcome_model(
    outcome: str, augmentation: Any, formula: Any, known: Any, family: Any
) -> dict[str, Any]:
    """The options of `Design.estimate`."""
    if not check_flag("augmentation", augmentation):
        if formula is not None or known is not None:
            raise InputError(
                "out_formula and out_estimate have no effect without augmentation=True."
            )
    elif (formula is None) == (known is None):
        raise InputError("augmentation=True needs out_formula or out_estimate, and not both.")
    if formula is None:
        only("family", family, "gaussian", "It is the family of out_formula, which was not given.")
        return {}
    left, tilde, right = str(formula).partition("~")
    if not tilde or left.strip(" `") not in ("", outcome):
        raise InputError(
            f"out_formula must read '{outcome} ~ ...', as yname does; got {formula!r}."
        )
    return {"adjust": right, "family": family}


def _groups(parts: Parts) -> str:
    treated = "" if parts["trtgrp"] is None else f"Treatment group value:  {parts['trtgrp']} \n"
    return f"Original group value:  {', '.join(parts['group'])} \n{treated}"


def _contrasts(given: Any, arms: list[str]) -> np.ndarray:
    """A row per contrast; by default each later arm minus each earlier one."""
    if given is None:
        return all_pairs(arms)[0]
    if isinstance(given, pd.DataFrame) and set(map(str, given.columns)) == set(arms):
        given = given.rename(columns=str)[arms]
    rows = np.atleast_2d(numeric("contrast", given))
    if rows.shape[1:] != (len(arms),) or not len(rows) or not rows.any(axis=1).all():
        raise InputError(
            f"Each contrast needs a multiplier for each of {listing(arms, 20)}, not all zero; "
            f"got shape {rows.shape}."
        )
    return rows


def _on_scale(means: Estimates, kind: str) -> Estimates:
    scale = SCALES[check_choice("type", kind, SCALES)]
    values = means.values if means.replicates is None else np.append(means.values, means.replicates)
    if (kind != "DIF" and values.min() <= 0) or (kind == "OR" and values.max() >= 1):
        raise InputError(
            f"type={kind!r} needs means {'above 0' if kind == 'RR' else 'between 0 and 1'}; they "
            f"run from {values.min():.4g} to {values.max():.4g}. Use type='DIF'."
        )
    # R shows the contrasts of the logarithms as they are.
    return replace(to_scale(means, scale), link="identity")
