"""What a result's diagnostics say, and the steps that they call for."""

from __future__ import annotations

import pandas as pd

from multitreat.analysis.balance import BalanceRecord
from multitreat.analysis.bias_check import remedy
from multitreat.analysis.records import ResultRecord
from multitreat.analysis.sensitivity import obstacle
from multitreat.errors import UnavailableError, count
from multitreat.inference.bias import LARGE, NOTABLE
from multitreat.presentation import phrases
from multitreat.presentation.labels import THRESHOLD, series

# An arm is flagged if it keeps less than this share of its rows as effective size, or one row
# has more than this share of its weight and five times its due.
_THIN, _HEAVY = 1 / 3, 0.05


class Checks:
    """A result's diagnostics, worked out once."""

    def __init__(self, result: ResultRecord, balance: BalanceRecord) -> None:
        self.result, self.design = result, result.design
        self.smd = balance.largest.dropna()
        after = self.smd["smd_after"].sort_values(ascending=False)
        self.unbalanced = after[after > THRESHOLD]
        sizes = self.sizes = balance.sizes
        self.reweights = self.design.method.reweights
        self.heavy = sizes[sizes["heaviest"] > (5 / sizes["used"]).clip(lower=_HEAVY)]
        # A large arm that stands in for a small target must lose rows, and that is no fault.
        reach = sizes["n"] if self.design.estimand == "ATE" else sizes["n"].min()
        self.thin = sizes[sizes["ess"] < _THIN * reach]
        self.poor_overlap = any("Poor overlap" in note for note in result.warnings)
        try:
            self.bias: pd.DataFrame | None = result.bias.dropna(subset="bias_in_se")
        except UnavailableError:
            self.bias = None


def findings(checks: Checks) -> list[str]:
    paragraphs = [_balance(checks)]
    if checks.reweights:
        paragraphs.append(_sizes(checks))
    if not checks.design.separate:
        paragraphs += [f"{label}: {text}." for label, text in phrases.facts(checks.design)]
    paragraphs += _bias(checks)
    return paragraphs + [f"Warning: {note}" for note in checks.result.warnings]


def _bias(checks: Checks) -> list[str]:
    if checks.bias is None or checks.bias.empty:
        return []
    largest = checks.bias["bias_in_se"].abs().max()
    size = f"up to {largest:.1f}" if largest >= 0.05 else "less than 0.1"
    text = (
        "Under an outcome model that allows for powers and products of the covariates, the "
        f"imbalance that is left would bias an effect by {size} standard errors."
    )
    if largest > NOTABLE and not checks.bias["warned"].any():
        text += " This may be chance imbalance, which the standard errors allow for."
    return [text]


def _balance(checks: Checks) -> str:
    smd, high = checks.smd, checks.unbalanced
    if smd.empty:
        return "The formula has no covariates, so there is no balance to check."
    before, after = smd["smd_before"], smd["smd_after"]
    start = (
        f"In the raw data, the arms differ by up to {before.max():.2f} standard "
        f"deviations ({before.idxmax()}), and by more than the customary {THRESHOLD} in "
        f"{(before > THRESHOLD).sum()} of {count(len(smd), 'covariate')}"
        f"{' (each level of a factor counts as one)' * _has_factors(checks)}."
    )
    if not checks.reweights:
        return f"{start} This method does not balance them."
    if high.empty:
        return (
            f"{start} After adjustment the largest difference is {after.max():.2f}, so the means "
            "of the measured covariates are well balanced."
        )
    worst = series((f"{name} ({value:.2f})" for name, value in high.items()), 3)
    return (
        f"{start} After adjustment, the difference exceeds {THRESHOLD} in {worst}. This biases "
        "the effects as far as the imbalance predicts the outcome"
        + (", unless the outcome model corrects it." if checks.result.settings.adjust else ".")
    )


def _has_factors(checks: Checks) -> bool:
    return any(covariate.levels for covariate in checks.design.initial.covariates)


def _sizes(checks: Checks) -> str:
    sizes = checks.sizes.sort_values("ess")
    each = (f"{ess:,.0f} of {n:,.0f} for {arm}" for arm, n, _, ess, _ in sizes.itertuples())
    unequal = (sizes["ess"] < (1 - 1e-9) * sizes["used"]).any()
    cause = "Unequal weights cost precision. " if unequal else ""
    text = (
        f"{cause}The effective sample size, the number of equally "
        f"weighted rows that would be as precise, is {series(each, 6)}."
    )
    for arm, share in checks.heavy["heaviest"].nlargest(3).items():
        text += f" One row carries {share:.0%} of the weight of {arm}."
    return text


def advice(checks: Checks) -> list[str]:
    design, result = checks.design, checks.result
    spec, steps = design.spec, []
    # Two arms make one pair, so there is nothing to rank.
    if design.method.advice and not (design.separate and len(design.arms) == 2):
        steps.append(design.method.advice)
    strained = checks.poor_overlap or not (checks.heavy.empty and checks.thin.empty)
    if checks.reweights and strained and design.estimand in ("ATE", "ATT", "ATC"):
        ways = ["overlap weights (method='weighting', estimand='ATO')"]
        ways += ["trim='optimal'"] * (spec.trim is None)
        steps.append(
            f"A few rows carry much of the estimate. Look at design.plot('weights'), and consider "
            f"{' or '.join(ways)}. That narrows the population to one that the data can speak for."
        )
    if spec.method.cross_fits and not checks.unbalanced.empty:
        steps.append(
            f"The weights leave {series(checks.unbalanced.index[:3])} unbalanced, so there the "
            "estimate leans on the outcome model. See whether the arms overlap, with "
            "design.plot(), and whether another seed gives much the same effects."
        )
    elif checks.reweights and not checks.unbalanced.empty:
        steps.append(
            f"Improve the balance of {series(checks.unbalanced.index[:3])}: "
            f"{', or '.join(_remedies(checks))}. Choose by balance, not by the effects."
        )
    known = spec.method.known_weights or spec.gps is not None and spec.gps.name == "known"
    if result.se == "fixed_weights" and checks.reweights and not known:
        steps.append("The standard errors take the weights as known; se='bootstrap' refits them.")
    if checks.bias is not None and checks.reweights and not checks.bias.empty:
        by_size = checks.bias.sort_values("bias_in_se", key=abs)
        worst = by_size.sort_values("warned", kind="stable").iloc[-1]
        if worst["warned"] or abs(worst["bias_in_se"]) > LARGE:
            steps.append(
                f"The imbalance in {worst['term']} matters to the outcome. "
                + remedy(worst, spec, result.settings)
            )
    if not steps and result.warnings:
        steps.append("Attend to the warnings above before you rely on these effects.")
    if not steps:
        steps.append(
            "These checks show no trouble. Means can agree while shapes differ, so see the KS "
            "columns of balance() and design.plot('covariate') too."
        )
    strong = "explain the effects"
    if obstacle(result) is None:
        strong = "be as strong as sensitivity() says it must be"
    steps.append(
        "See whether other methods agree, with compare(), and ask someone who knows the subject "
        f"whether an unmeasured confounder could {strong}."
    )
    return steps


def _remedies(checks: Checks) -> list[str]:
    spec, method = checks.design.spec, checks.design.method
    ways = []
    if method.remedy:
        ways.append(method.remedy)
    elif "caliper" in spec.options:
        ways.append("narrow the caliper" if spec.options["caliper"] else "set a caliper")
    if (
        spec.uses_scores
        and spec.gps is not None
        and spec.gps.name in ("logit", "ordinal", "probit")
    ):
        ways.append("add squares and interactions to the formula")
    if not method.balances_exactly and spec.estimand != "pairs":
        ways.append("use method='entropy', which balances means exactly")
    if (
        "adjust" in set(method.takes) & set(checks.result.estimator.takes)
        and not checks.result.settings.adjust
    ):
        ways.append("correct what is left with adjust=True")
    return ways or ["add them to the formula as they are, untransformed"]
