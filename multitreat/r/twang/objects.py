"""The objects that ``ps`` and ``mnps`` return."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.sample import Sample
from multitreat.diagnostics.size import effective_sizes
from multitreat.gps.boosting.stopping import checkpoints
from multitreat.r.shared.arguments import r_function
from multitreat.r.shared.objects import Parts, Table, numbered
from multitreat.r.twang.balance import Groups, Term, mean_and_sd, overview, terms_of

WORST = {
    "max.std.eff.sz": ("std.eff.sz", "max"),
    "min.p": ("p", "min"),
    "max.ks": ("ks", "max"),
    "min.ks.pval": ("ks.pval", "min"),
}


class Ps(Parts):
    """One boosted model of two groups, with the parts of twang's ``ps`` object.

    `rows` are the sample's rows in the model, and `label` is its arm in ``design.model``.
    """

    def __init__(
        self,
        natives: dict[str, Any],
        sample: Sample,
        rows: np.ndarray,
        groups: Groups,
        scores: dict[str, np.ndarray],
        label: Any,
        keep_data: bool = True,
    ):
        self._groups, self._label, self._rules = groups, label, list(natives)
        estimand = "ATT" if groups.scale == "treated" else "ATE"
        index, model = sample.index[rows], natives[self._rules[0]].model
        ps = Table({f"{rule}.{estimand}": p for rule, p in scores.items()}, index)
        w = Table({k: groups.s * weights_of(p, groups.treated, estimand) for k, p in ps.items()})
        desc = {"unw": groups.describe(groups.s)}
        for rule, name in zip(scores, ps):
            desc[name] = groups.describe(w[name].to_numpy(), int(model.best_trees[rule][label]))
        path = model.balance_by_trees
        path = path[path["arm"] == label].set_index("trees")
        iters = checkpoints(int(path.index.max()))
        parts = {
            "gbm.obj": model,
            "treat": pd.Series(groups.treated * 1, index),
            "treat.var": sample.treatment,
            "desc": Parts(desc),
            "ps": ps,
            "w": w,
            "sampw": pd.Series(groups.s, index),
            "estimand": estimand,
            "version": "gbm",
            "iters": iters,
            "balance": Table(path.loc[iters, self._rules]),
            "n.trees": int(iters[-1]),
            "data": sample.table.iloc[sample.rows[rows]] if keep_data else None,
        }
        super().__init__(parts, natives)

    @r_function
    def summary(self) -> Table:
        """Sizes and the worst and mean balance, for each set of weights."""
        return overview(self["desc"])

    def __repr__(self) -> str:
        return repr(self.summary())


class Mnps(Parts):
    """Boosted models of three or more arms, with the parts of twang's ``mnps`` object."""

    def __init__(
        self, natives: dict[str, Any], sample: Sample, focal: int | None, ks_exact: bool | None
    ):
        self._sample, self._focal, self._ks_exact = sample, focal, ks_exact
        self._terms, s = terms_of(sample.features), sampling_weights(sample)
        fits = {}
        for k, arm in enumerate(sample.arms):
            if k == focal:
                continue
            if focal is None:
                rows = np.arange(sample.n)
                groups = Groups(self._terms, sample.arm == k, s, "all", True, ks_exact)
            else:
                rows, groups = self._pair(focal, k)
            scores = {rule: design.gps.to_numpy()[rows, k] for rule, design in natives.items()}
            fits[str(arm)] = Ps(natives, sample, rows, groups, scores, arm)
        others = [arm for k, arm in enumerate(sample.arms) if k != focal]
        parts = {
            "psList": Parts(fits, natives),
            "nFits": len(fits),
            "estimand": "ATE" if focal is None else "ATT",
            "treatATT": None if focal is None else sample.arms[focal],
            "treatLev": list(sample.arms),
            "levExceptTreatATT": None if focal is None else others,
            "data": sample.table.iloc[sample.rows],
            "treatVar": sample.table[sample.treatment].iloc[sample.rows],
            "treat.var": sample.treatment,
            "stopMethods": list(natives),
            "sampw": pd.Series(s, sample.index),
            "balanceVars": [column.name for column in sample.features],
            "ks.exact": ks_exact,
        }
        super().__init__(parts, natives)

    def _pair(self, first: int, second: int) -> tuple[np.ndarray, Groups]:
        arm = self._sample.arm
        rows = np.flatnonzero((arm == first) | (arm == second))
        terms: list[Term] = [term.take(rows) for term in self._terms]
        s = sampling_weights(self._sample)[rows]
        return rows, Groups(terms, arm[rows] == first, s, "treated", False, self._ks_exact)

    def _weights(self, rule: str) -> np.ndarray:
        """(n,) weights, the sampling weights included; ones for "unw"."""
        sample = self._sample
        if rule == "unw":
            return np.ones(sample.n)
        p = self._natives[rule].gps.to_numpy()[np.arange(sample.n), sample.arm]
        if self._focal is None:
            return sampling_weights(sample) / p
        return sampling_weights(sample) * weights_of(p, sample.arm == self._focal, "ATT")

    @cached_property
    def _pairs(self) -> pd.DataFrame:
        """The whole balance table, unrounded: by stop rule, then pair, then covariate."""
        blocks = []
        arms = self._sample.arms
        # As in twang, an ATE's "unw" rows and its pop.sd leave out the sampling weights too.
        sd = np.array([mean_and_sd(term, 1.0 - np.isnan(term.values))[1] for term in self._terms])
        for j, rule in enumerate(["unw", *self._natives]):
            if self._focal is not None:
                for arm, fit in zip(self["levExceptTreatATT"], self["psList"].values()):
                    table = pd.DataFrame(fit.desc[j].bal_tab.results).rename(columns={"pval": "p"})
                    blocks.append(table.assign(control=arm, **{"stop.method": rule}))
                continue
            w = self._weights(rule)
            for a, b in combinations(range(len(arms)), 2):
                rows, groups = self._pair(a, b)
                table = replace(groups, scale="all").table(w[rows])
                means = {"mean1": table["tx.mn"], "mean2": table["ct.mn"], "pop.sd": sd}
                size = abs(table["tx.mn"] - table["ct.mn"]) / np.where(sd > 0, sd, np.nan)
                tests = {"std.eff.sz": size, **table[["p", "ks", "ks.pval"]], "stop.method": rule}
                blocks.append(pd.DataFrame({"tmt1": arms[a], "tmt2": arms[b], **means, **tests}))
        table = pd.concat(blocks)
        table.insert(2 if self._focal is None else 0, "var", table.index)
        return numbered(table)

    @r_function
    def summary(self) -> MnpsSummary:
        """The worst balance over all pairs, and the effective sample sizes."""
        sample, rules = self._sample, list(self._natives)
        sizes = {"treatment": list(sample.arms), "n": np.bincount(sample.arm)}
        for rule in rules:
            name = f"ESS{':' if rule == rules[-1] else '.'}{rule}"  # twang's own spelling
            sizes[name] = effective_sizes(self._weights(rule), sample.arm, sample.n_arms)
        ess = numbered(pd.DataFrame(sizes)[np.arange(sample.n_arms) != self._focal])
        worst = collapse(self._pairs, [])
        if self._focal is None:
            return MnpsSummary({"comp": worst, "ess": ess, "estimand": "ATE"}, self._natives)
        comp = Table(worst[["max.std.eff.sz", "max.ks"]].to_numpy(), columns=["max.es", "max.ks"])
        parts = {
            "summaryList": [fit.summary() for fit in self["psList"].values()],
            "nFit": self["nFits"],
            **{k: self[k] for k in ("estimand", "treatATT", "treatLev", "levExceptTreatATT")},
            "ess": ess,
            "comp": comp.set_axis(["unw", *(f"{rule}.ATT" for rule in rules)]),
        }
        return MnpsSummary(parts, self._natives)

    def __repr__(self) -> str:
        return repr(self.summary())


class MnpsSummary(Parts):
    """The tables ``comp`` and ``ess``."""

    def __repr__(self) -> str:
        gap = "\n" if self["estimand"] == "ATE" else ""
        return (
            f"Summary of pairwise comparisons:\n{self['comp']!r}\n{gap}"
            f"Sample sizes and effective sample sizes:\n{self['ess']!r}"
        )


def collapse(pairs: pd.DataFrame, by: list[str]) -> Table:
    """The worst of each statistic within each stop rule and `by`."""
    sizes = pd.DataFrame(pairs).assign(**{"std.eff.sz": pairs["std.eff.sz"].abs()})
    worst = sizes.groupby(["stop.method", *by], sort=False).agg(**WORST).reset_index()
    return numbered(worst[[*by, *WORST, "stop.method"]])


def weights_of(p: Any, treated: np.ndarray, estimand: str) -> np.ndarray:
    """twang's unnormalised weights, from the probability `p` of being treated."""
    with np.errstate(divide="ignore"):
        return (1 if estimand == "ATE" else p) / np.where(treated, p, 1 - p)


def sampling_weights(sample: Sample) -> np.ndarray:
    """On the user's own scale."""
    return np.ones(sample.n) if sample.sampling.weights is None else sample.sampling.weights
