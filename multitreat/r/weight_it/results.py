"""A fitted outcome model of WeightIt: its covariance, its summary and their print."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from multitreat.data.sampling import Sampling
from multitreat.errors import InputError, check_flag
from multitreat.r.shared import printing as show
from multitreat.r.shared.arguments import r_function, supported
from multitreat.r.shared.objects import Parts, Table
from multitreat.r.survey.statistics import Estimates
from multitreat.r.weight_it.objects import Weighting

NO_BOOTSTRAP = "For a bootstrap, use weightit.native.estimate(..., se='bootstrap')."
_LEAST_P = 1e-6
_KINDS = {
    "asympt": "HC0 {}robust (adjusted for estimation of weights)",
    "HC0": "HC0 {}robust",
    "const": "maximum likelihood",
    "none": "none",
}


class Variance(NamedTuple):
    """What any kind of covariance is made from.

    `fixed` holds the (n, p) influence values that take the weights as known, and `constant` the
    covariance that the likelihood gives, which is None under weights.
    """

    fixed: np.ndarray
    constant: np.ndarray | None
    weighting: Weighting | None
    cluster: np.ndarray | None

    def of(self, kind: Any) -> np.ndarray:
        supported("vcov", kind, _KINDS, NO_BOOTSTRAP if kind in ("BS", "FWB") else "")
        if kind in ("none", "const") and self.cluster is not None:
            raise InputError(f"cluster would have no effect with vcov={kind!r}.")
        if kind == "none":
            return np.full((self.fixed.shape[1],) * 2, np.nan)
        if kind == "const":
            if self.constant is None:
                raise InputError("vcov='const' is wrong under weights. Leave vcov out.")
            return self.constant
        influence = self.fixed
        if kind == "asympt":
            if self.weighting is None or not self.weighting.factors:
                raise InputError(
                    "vcov='asympt' needs weights that weightit() estimated by 'glm', 'cbps' or "
                    "'ebal', with keep_mparts=True. Use vcov='HC0', which takes them as known."
                )
            influence = self.weighting.influence(influence)
        return Sampling(cluster=self.cluster).covariance(influence.T, self.cluster is not None)

    def text(self, kind: str) -> str:
        return f"Standard error: {_KINDS[kind].format('' if self.cluster is None else 'cluster-')}"


class OutcomeModel(Estimates):
    """The parts of R's ``glm_weightit`` or ``coxph_weightit`` object."""

    def __init__(self, parts: dict[str, Any], variance: Variance, kind: str):
        self._estimates, self._covariance = parts["coefficients"], variance.of(kind)
        self._variance = variance
        super().__init__(parts | {"vcov": self.vcov(), "vcov_type": kind})

    @r_function
    def summary(
        self,
        ci: bool = False,
        level: float = 0.95,
        transform: str | Callable[..., Any] | None = None,
        vcov: str | None = None,
    ) -> ModelSummary:
        """The coefficients with their z tests; with `ci`, also their intervals."""
        fit = self if vcov is None else OutcomeModel(self._parts, self._variance, vcov)
        z = fit.coef() / fit.SE()
        table = Table({"Estimate": fit.coef(), "Std. Error": fit.SE(), "z value": z})
        table["Pr(>|z|)"] = 2 * ndtr(-abs(z))
        ends = fit.confint(level=level) if check_flag("ci", ci) else Table()
        for name, end in ends.items():
            table[name] = end
        if transform is not None:
            if not callable(transform):
                supported("transform", transform, ("exp",), "A function will also do.")
            table = table.drop(columns="Std. Error")
            for name in ("Estimate", *ends):
                table[name] = (transform if callable(transform) else np.exp)(table[name].to_numpy())
        parts = {name: fit[name] for name in ("call", "vcov_type")}
        parts |= {"coefficients": table, "cov.scaled": fit.vcov()}
        text = self._variance.text(fit["vcov_type"])
        return ModelSummary(parts | {"transformed": transform is not None}, text)

    def __repr__(self) -> str:
        values = show.named_vector(list(self._estimates.index), show.numbers(self._estimates, 4), 2)
        text = self._variance.text(self["vcov_type"])
        return f"\nCall:\n{self['call']}\n\nCoefficients:\n{values}\n{text}"


class ModelSummary(Parts):
    """Its ``coefficients`` are the table."""

    def __init__(self, parts: dict[str, Any], variance: str):
        self._variance = variance
        super().__init__(parts)

    def coef(self) -> Table:
        """The table of coefficients."""
        return self["coefficients"]

    def __repr__(self) -> str:
        table = self["coefficients"]
        joint, p = table.drop(columns=["z value", "Pr(>|z|)"]), table["Pr(>|z|)"].to_numpy()
        texts = show.estimates(joint.to_numpy().T.ravel(), 4)
        texts = [text.rjust(max(map(len, texts))) for text in texts]
        body = dict(zip(joint, np.reshape(texts, joint.shape[::-1]).tolist()))
        body["z value"] = show.numbers(table["z value"].round(3), 4)
        body["Pr(>|z|)"] = show.p_values(p, 3, _LEAST_P)
        columns = [(k, ["." if c.strip() == "NA" else c for c in body[k]]) for k in table]
        return (
            f"\nCall:\n{self['call']}\n\nCoefficients{' (transformed)' * self['transformed']}:\n"
            f"{show.grid(list(table.index), [*columns, *show.star_column(p)])}\n{self._variance}"
        )
