"""Covariate balance before and after a design."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from multitreat.analysis.further_terms import further_terms
from multitreat.analysis.groups import Groups, arm_weights, groups_of, variables
from multitreat.analysis.records import DesignRecord
from multitreat.analysis.tables import average, combine, over_parts
from multitreat.diagnostics import balance as measures
from multitreat.errors import InputError, UnavailableError, check_choice

STAGES = ("before", "after")
_COLUMNS = ["smd_before", "smd_after", "ks_before", "ks_after"]
_RATIOS = ["variance_ratio_before", "variance_ratio_after"]


def balance_of(design: DesignRecord, sd: str | None = None) -> BalanceRecord:
    if sd is None:
        return BalanceRecord(design, "pooled" if design.spec.focal is None else "focal")
    if check_choice("sd", sd, ("pooled", "focal", "all")) == "focal" and design.spec.focal is None:
        raise InputError(
            f"sd='focal' needs a focal arm, and the {design.spec.estimand} has none. Use "
            "sd='pooled' or sd='all', or give the design a focal arm."
        )
    return BalanceRecord(design, sd)


@dataclass(frozen=True, eq=False)
class BalanceRecord:
    """The tables that `Balance` documents, each worked out when it is first asked for.

    Subgroups' tables stand side by side, and imputations' are averaged. The arrays belong to one
    design only. `further` is what `further_terms` returns.
    """

    design: DesignRecord
    sd_kind: str
    further: dict[Any, Any] = field(default_factory=dict)

    def with_terms(self, terms: Any, known: Mapping[str, Any]) -> BalanceRecord:
        """Also on these terms, if any. `known` are the caller's variables."""
        if terms is None:
            return self
        return replace(self, further=further_terms(self.design, terms, known))

    def variables(self) -> Iterator[tuple[str, np.ndarray]]:
        yield from variables(self.design.initial)
        yield from self.further.items()

    @cached_property
    def parts(self) -> dict[Any, BalanceRecord]:
        nested = self.design.nested.by_label if self.design.nested else {}
        return {
            k: BalanceRecord(d, self.sd_kind, self.further.get(k, {})) for k, d in nested.items()
        }

    @property
    def table(self) -> pd.DataFrame:
        if self.design.nested is not None:
            table = combine(self.design, {k: part.table for k, part in self.parts.items()})
            return table.join(self.ranges) if self.design.pooled else table
        values = np.hstack([abs(self.smd).max(axis=2), self.ks.max(axis=2)])
        return pd.DataFrame(values, self.names, _COLUMNS)

    @property
    def ranges(self) -> pd.DataFrame:
        """The least and the greatest of the imputations' `smd_after`."""
        if not self.design.pooled:
            return combine(self.design, {k: part.ranges for k, part in self.parts.items()})
        each = {k: part.largest["smd_after"] for k, part in self.parts.items()}
        return pd.DataFrame({f"smd_after_{how}": average(each, how) for how in ("min", "max")})

    @over_parts
    def worst(self, against: str) -> pd.Series:
        """Each covariate's largest difference afterwards, of "pairs" or from the "population"."""
        means, target, sd = self.moments
        found = self.smd if against == "pairs" else standardise(means - target[:, None], sd)
        return pd.Series(abs(found[:, 1]).max(axis=1), self.names)

    @property
    @over_parts
    def pairs(self) -> pd.DataFrame:
        first, second = np.array([*self.groups.pairs.values()]).T
        with np.errstate(invalid="ignore", divide="ignore"):
            ratios = self.variances[:, :, second] / self.variances[:, :, first]
        parts = [self.smd, self.ks, ratios]
        return self._long(parts, list(self.groups.pairs), "pair", _COLUMNS + _RATIOS)

    @property
    @over_parts
    def means(self) -> pd.DataFrame:
        return self._wide(self.moments[0], self.names)

    @property
    @over_parts
    def spreads(self) -> pd.DataFrame:
        """The SDs that go with `means`; none for a 0/1 column."""
        return self._wide(np.sqrt(self.variances), self.names)

    @property
    @over_parts
    def counts(self) -> pd.DataFrame:
        """The rows with weight and the effective size, by stage and group."""
        weights = np.array([self.groups.before, self.groups.after])
        effective = weights.sum(axis=2) ** 2 / np.einsum("sgn,sgn->sg", weights, weights)
        sizes = np.array([(weights > 0).sum(axis=2), effective])
        return self._wide(sizes, pd.Index(["n", "Effective n"]))

    @property
    @over_parts
    def binary(self) -> pd.Series:
        """1 for a column of zeros and ones."""
        return pd.Series([measures.is_binary(x) for _, x in self.variables()], self.names, float)

    @property
    @over_parts
    def population(self) -> pd.DataFrame:
        groups, (means, target, sd) = self.groups, self.moments
        size = len(groups.labels)
        stack = np.vstack([groups.before, groups.after, groups.targets])
        ks = self._gaps(stack, [(g, 2 * size + t) for g, t in enumerate([*groups.target_of] * 2)])
        parts = [target[:, None], standardise(means - target[:, None], sd), ks]
        return self._long(parts, groups.labels, "arm", ["target_mean", *_COLUMNS])

    @property
    @over_parts
    def sd(self) -> pd.Series:
        return pd.Series(self.moments[2], self.names, name="sd", copy=True)

    @property
    @over_parts
    def normalized(self) -> pd.DataFrame:
        groups = self._by_arm("normalized")
        arms = arm_weights(self.design.initial)
        values = [
            _against_rest(x, arms, (groups.before, groups.after)) for _, x in self.variables()
        ]
        shaped = np.reshape(values, (len(self.names), 2, len(arms)))
        return self._long([shaped], groups.labels, "arm", list(STAGES))

    @property
    @over_parts
    def scores(self) -> pd.DataFrame:
        groups, part = self._by_arm("scores"), self.design.first
        if self.design.separate or part.scores is None:
            raise UnavailableError(f"method={self.design.method.name!r} has no scores to balance.")
        first = part.scores.values if part.initial_scores is None else part.initial_scores
        arms, after = arm_weights(part.sample), groups.after[:, part.kept]
        values = [
            [
                _against_rest(first[:, k], groups.before, [groups.before])[0, k],
                _against_rest(part.scores.values[:, k], arms, [after])[0, k],
            ]
            for k in range(len(arms))
        ]
        return pd.DataFrame(values, pd.Index(groups.labels, name="arm"), list(STAGES))

    @property
    def denominator(self) -> str:
        if self.sd_kind == "focal":
            arm = self.design.initial.arms[self.design.spec.focal or 0]
            return f"the SD in the focal arm, {arm}"
        return (
            "the SD of all rows" if self.sd_kind == "all" else "the root of the arms' mean variance"
        )

    @property
    @over_parts
    def sizes(self) -> pd.DataFrame:
        """For each group that is compared: its rows before, those with weight, its effective size,
        and the share of its weight in its heaviest row."""
        rows = []
        for before, after in zip(self.groups.before, self.groups.after):
            share, used = after / after.sum(), (after > 0).sum()
            # A row has no side of a pair of doses until it is matched.
            n = used if self.design.estimand == "pairs" else (before > 0).sum()
            rows.append([n, used, 1 / (share @ share), share.max()])
        return pd.DataFrame(rows, pd.Index(self.groups.labels), ["n", "used", "ess", "heaviest"])

    def __getstate__(self) -> dict[str, Any]:
        return {"design": self.design, "sd_kind": self.sd_kind, "further": self.further}

    @cached_property
    def groups(self) -> Groups:
        self.design.check_whole("set of weights")
        return groups_of(self.design)

    @cached_property
    def names(self) -> pd.Index:
        names = [name for name, _ in self.variables()]
        return pd.Index(names, dtype=object, name="covariate")

    @cached_property
    def moments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(V, 2, G) means by stage, (V, G) means of each group's target, and (V,) SDs."""
        groups, sample, size = self.groups, self.design.initial, len(self.names)
        arms = arm_weights(sample)
        means, target = (
            np.empty((size, 2, len(groups.labels))),
            np.empty((size, len(groups.labels))),
        )
        sd = np.empty(size)
        for j, (_, x) in enumerate(self.variables()):
            means[j] = measures.means(x, groups.before), measures.means(x, groups.after)
            target[j] = measures.means(x, groups.targets)[groups.target_of]
            sd[j] = _spread(x, arms, self.sd_kind, self.design.spec.focal)
        return means, target, sd

    @cached_property
    def variances(self) -> np.ndarray:
        """(V, 2, G), by stage. A 0/1 column has none: its mean says all."""
        stages = self.groups.before, self.groups.after
        found = np.full((len(self.names), 2, len(self.groups.labels)), np.nan)
        for j, (_, x) in enumerate(self.variables()):
            if not measures.is_binary(x):
                found[j] = [measures.variances(x, weights) for weights in stages]
        return np.where(np.isfinite(found), found, np.nan)

    @cached_property
    def smd(self) -> np.ndarray:
        """(V, 2, P): by covariate, stage and pair."""
        (means, _, sd), (first, second) = self.moments, np.array([*self.groups.pairs.values()]).T
        return standardise(means[:, :, second] - means[:, :, first], sd)

    @cached_property
    def ks(self) -> np.ndarray:
        groups, size = self.groups, len(self.groups.labels)
        pairs = [(a + shift, b + shift) for shift in (0, size) for a, b in groups.pairs.values()]
        return self._gaps(np.vstack([groups.before, groups.after]), pairs)

    @property
    @over_parts
    def largest(self) -> pd.DataFrame:
        """The table without KS, which needs no sorting."""
        return pd.DataFrame(abs(self.smd).max(axis=2), self.names, _COLUMNS[:2])

    def _gaps(self, stack: np.ndarray, pairs: list[tuple[int, int]]) -> np.ndarray:
        gaps = [measures.ks(x, stack, pairs) for _, x in self.variables()]
        return np.reshape(gaps, (len(self.names), 2, len(pairs) // 2))

    def _wide(self, values: np.ndarray, index: pd.Index) -> pd.DataFrame:
        columns = pd.MultiIndex.from_product([STAGES, self.groups.labels], names=["stage", "arm"])
        return pd.DataFrame(values.reshape(len(index), len(columns)), index, columns, copy=True)

    def _long(
        self, parts: list[np.ndarray], inner: list[Any], name: str, columns: list[str]
    ) -> Any:
        values = np.concatenate(parts, axis=1).transpose(0, 2, 1).reshape(-1, len(columns))
        index = pd.MultiIndex.from_product([self.names, inner], names=["covariate", name])
        return pd.DataFrame(values, index, columns, copy=True)

    def _by_arm(self, part: str) -> Groups:
        if self.groups.labels != list(self.design.initial.arms):
            raise UnavailableError(
                f"`{part}` compares each arm with all others, but method="
                f"{self.design.method.name!r} balances pairs only. See `pairs`."
            )
        return self.groups


def _spread(x: np.ndarray, arms: np.ndarray, kind: str, focal: int | None) -> float:
    """The SD asked for or, where that is zero, the next wider one."""
    if kind != "all":
        variances = measures.variances(x, arms)
        known = variances[np.isfinite(variances)]
        if kind == "focal" and variances[focal] > 0:
            return float(np.sqrt(variances[focal]))
        if known.sum() > 0:
            return float(np.sqrt(known.mean()))
    return float(np.sqrt(measures.variances(x, arms.sum(axis=0)[None])[0]))


def standardise(differences: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """(V, 2, P) over (V,). A covariate that never varies is balanced."""
    return differences / np.where(sd > 0, sd, np.inf)[:, None, None]


def _against_rest(x: np.ndarray, arms: np.ndarray, stages: Any) -> np.ndarray:
    """(stages, K): each arm's mean minus that of the other arms' rows, in pooled SDs."""
    gaps = [measures.means(x, w) - measures.means(x, w.sum(axis=0) - w) for w in stages]
    return np.array(gaps) / (_spread(x, arms, "pooled", None) or np.inf)
