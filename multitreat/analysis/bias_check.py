"""The bias check of a result's effects, and the warning that it can give."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from multitreat.data.outcome import Outcome
from multitreat.data.sample import Sample
from multitreat.designs.base import DesignSpec
from multitreat.designs.pipeline import FittedDesign
from multitreat.inference.bias import NOTABLE, find_bias
from multitreat.inference.contrasts import all_pairs
from multitreat.inference.estimates import LINKS, Estimates, to_scale
from multitreat.inference.estimators.base import EstimateSpec

COLUMNS = ["bias", "std_error", "bias_in_se", "term", "warned"]
WARNING = "Likely bias"
# The imputations differ little in their imbalance, so a few of them stand for all.
IMPUTATIONS_CHECKED = 5


def check_design(
    design: FittedDesign,
    initial: Sample,
    outcome: Outcome,
    estimates: Estimates,
    settings: EstimateSpec,
) -> pd.DataFrame:
    """A row per pair of arms: the `bias`, the `term` at fault, whether the formula `lacks` that
    term, and whether the bias is `clear`. `outcome` is on the design's rows, or on `initial`."""
    if len(outcome.values) != design.sample.n:
        outcome = outcome.take(np.searchsorted(initial.rows, design.sample.rows))
    found = find_bias(design, outcome, estimates, settings)
    pairs = all_pairs(estimates.labels, settings.reference)[0]
    variances = ((pairs @ to_scale(estimates, settings.scale).vcov) * pairs).sum(axis=1)
    if LINKS[settings.scale] != estimates.link:
        values = estimates.values
        pairs = pairs / (values * (1 - values) if settings.scale == "odds_ratio" else values)
    by_term, terms = found.by_term(pairs), found.model.terms
    bias = by_term.sum(axis=1)
    clear = found.is_clear(pairs, np.sqrt(np.maximum(variances, 0)))
    shares = pd.DataFrame(by_term.T * np.sign(bias)).groupby([term.label for term in terms]).sum()
    lacking = shares.index.isin([term.label for term in terms if term.added])
    if clear.any() and found.is_curved:
        # The linear terms are then out of balance only because the curved ones were left out.
        shares = shares[lacking]
    worst = shares.idxmax()
    lacks = worst.isin([term.label for term in terms if term.added])
    return pd.DataFrame({"bias": bias, "term": worst, "lacks": lacks, "clear": clear})


def pool_checks(checks: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The mean bias over imputations, which is clear if it is in most of them."""
    rows = pd.concat([check.reset_index(drop=True) for check in checks]).groupby(level=0)
    usual = rows[["term", "lacks"]].apply(lambda same: same.value_counts().idxmax())
    pooled = pd.DataFrame(usual.tolist(), columns=["term", "lacks"])
    return pooled.assign(bias=rows["bias"].mean(), clear=rows["clear"].mean() > 0.5)


def beside_effects(checks: Sequence[pd.DataFrame], effects: pd.DataFrame) -> pd.DataFrame:
    """The parts' checks, in the order of the effects and against their standard errors."""
    table = pd.concat(checks).set_axis(effects.index).assign(std_error=effects["std_error"])
    table["bias_in_se"] = table["bias"] / table["std_error"].where(table["std_error"] > 0)
    return table.assign(warned=table["clear"] & (table["bias_in_se"].abs() > NOTABLE))


def bias_warning(table: pd.DataFrame, spec: DesignSpec, settings: EstimateSpec) -> list[str]:
    """One warning, about the effect with the largest clear bias; or none. The table has each
    effect's printed `label`."""
    if (warned := table[table["warned"]]).empty:
        return []
    row = warned.iloc[int(warned["bias_in_se"].abs().argmax())]
    name = f"{row.name[0]}, {row['label']}" if isinstance(row.name, tuple) else row["label"]
    more = f" (as are {len(warned) - 1} more)" if len(warned) > 2 else " (as is one more)"
    return [
        f"{WARNING}: the arms still differ in {row['term']}, which predicts the outcome. The "
        f"effect {name} is too {'high' if row['bias'] > 0 else 'low'} by about "
        f"{abs(row['bias_in_se']):.1f} standard errors, so its interval is unreliable"
        f"{more * (len(warned) > 1)}. {remedy(row, spec, settings)} See bias_check()."
    ]


def remedy(row: pd.Series, spec: DesignSpec, settings: EstimateSpec) -> str:
    """What to try against the bias in this row of the check."""
    method = spec.method
    if not method.adjusts:
        return "Use a method that allows for confounding."
    ways = _additions(row, spec, settings)
    ways += [method.remedy] if method.remedy and not row["lacks"] else []
    takes_model = "adjust" in method.takes and "adjust" in settings.estimator.takes
    if takes_model and not settings.adjust and not row["lacks"]:
        ways.append("correct it with adjust=True")
    learned = spec.estimand in ("ATE", "ATT", "ATC") and settings.estimator.is_mean
    if learned and not method.cross_fits and (row["lacks"] or not ways):
        ways.append("use method='dml'")
    text = ", or ".join(ways) or "try another design, or trim"
    return f"{text[0].upper()}{text[1:]}."


def _additions(row: pd.Series, spec: DesignSpec, settings: EstimateSpec) -> list[str]:
    """Where the term must be added to change the estimate. The formula does not reach given
    weights, known scores, or an outcome model with a right-hand side of its own."""
    method, add = spec.method, f"add {row['term']} to"
    known = method.known_weights or spec.gps is not None and spec.gps.name == "known"
    fits_design = method.reweights and not known
    if isinstance(settings.adjust, str) and not (fits_design and row["lacks"]):
        return [f"{add} adjust"]
    if not row["lacks"]:
        return []
    if fits_design or settings.adjust:
        return [f"{add} the formula"]
    return [f"{add} the model that made the weights"]
