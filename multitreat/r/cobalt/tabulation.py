"""A balance table for two arms, for pairs of several, for subclasses or for clusters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from multitreat.diagnostics.balance import is_binary
from multitreat.errors import InputError
from multitreat.r.cobalt.inputs import Adjusted
from multitreat.r.cobalt.objects import BalanceTable
from multitreat.r.cobalt.statistics import Request, across, compare, judged, observations
from multitreat.r.shared.columns import Column, spread
from multitreat.r.shared.objects import Parts, Table
from multitreat.r.shared.study import subclass_sizes

# In place of an arm: the whole sample, unadjusted.
_ALL = -1


@dataclass(frozen=True, eq=False)
class Tabulation:
    """The rows that the (n,) booleans `inside` mark. `denominator` is an arm's position, or
    "pooled", "all" or "weighted". `arms_shown` are those whose pairs are printed."""

    adjusted: Adjusted
    columns: Sequence[Column]
    request: Request
    denominator: int | str
    inside: np.ndarray
    pairwise: bool
    arms_shown: Sequence[int]
    multi_summary: bool | None

    @property
    def samples(self) -> list[str]:
        return ["Un", *self.adjusted.weights]

    @property
    def member(self) -> np.ndarray:
        """(K, n) booleans."""
        study = self.adjusted.study
        return (study.arm == np.arange(len(study.arms))[:, None]) & self.inside

    def table(self, where: str = "subset") -> BalanceTable:
        study, focal = self.adjusted.study, self.adjusted.focal
        if not self.member.any(axis=1).all():
            raise InputError(f"Some arm has no rows in the {where}, so it has no balance.")
        arms, units = range(len(study.arms)), self._units()
        if len(arms) == 2 and (self.pairwise or focal is not None):
            order = (1 - study.treated, study.treated)
            names = (
                ["Control", "Treated"] if study.is_indicator else [study.names[k] for k in order]
            )
            return self._pair(order, names, units)
        if self.pairwise:
            pairs = list(combinations(arms, 2))
        else:
            pairs = [(_ALL, k) for k in arms]
            if focal is not None:
                pairs = [pair for pair in combinations(arms, 2) if focal in pair]
        return self._pairs(pairs, units)

    def by_cluster(
        self, codes: np.ndarray, names: list[str], shown: list[int], summary: bool, how: list[str]
    ) -> BalanceTable:
        tables = {
            name: replace(self, inside=self.inside & (codes == k)).table(f"cluster {name!r}")
            for k, name in enumerate(names)
        }
        sections = [(f"Cluster: {name}", table) for name, table in tables.items()]
        parts: dict[str, Any] = {"Cluster.Balance": Parts(tables)}
        if "Balance" in sections[0][1]:
            table = across([t["Balance"] for t in tables.values()], self.samples, self.request, how)
            verdicts: dict[str, Table] = {}
            if len(how) == 1:
                table, verdicts = judged(table, self.samples, self.request, f"{how[0]}.")
            first, *others = (t["Observations"] for t in tables.values())
            sizes = first.copy()
            for other in others:
                sizes = sizes.add(other, fill_value=0).loc[
                    [*dict.fromkeys([*sizes.index, *other.index])]
                ]
            sizes.attrs["title"] = f"Total {first.attrs['title'].lower()} across clusters"
            parts |= {"Balance.Across.Clusters": table, **verdicts, "Observations": sizes}
        elif summary:
            raise InputError("There is no summary across clusters of several pairs of arms.")
        chosen = [sections[k] for k in shown]
        return self._object(parts, sections, chosen, "Balance by cluster", summary)

    def _object(self, parts: dict[str, Any], *display: Any) -> BalanceTable:
        parts = parts | {"call": self.adjusted.call}
        return BalanceTable(parts, self.request, self.samples, *display)

    def _units(self) -> dict[str, list[float]]:
        """For each sample, what each column's difference is divided by."""
        s, weights = self.adjusted.study.s, self.adjusted.weights

        def units(groups: np.ndarray) -> list[float]:
            return [
                spread(c.values, groups, s * self.inside)
                if self.request.standardised["Binary" if is_binary(c.values) else "Contin."]
                else 1.0
                for c in self.columns
            ]

        whole = (s * self.inside)[None]
        if self.denominator == "weighted":
            found = {name: units(whole * w) for name, w in weights.items()}
            return {"Un": next(iter(found.values()), None) or units(whole)} | found
        if isinstance(self.denominator, int):
            return dict.fromkeys(self.samples, units(self.member[[self.denominator]] * s))
        pooled = self.denominator == "pooled"
        return dict.fromkeys(self.samples, units(self.member * s if pooled else whole))

    def _pair(self, pair: tuple[int, int], names: list[str], units: Any) -> BalanceTable:
        a = self.adjusted
        member = np.array([self.inside if k == _ALL else self.member[k] for k in pair])
        whole = np.array(pair)[:, None] == _ALL
        weights = {name: np.where(whole, 1.0, w) for name, w in a.weights.items()}
        samples = {k: member * a.study.s * w for k, w in ({"Un": 1.0} | weights).items()}
        table = compare(self.columns, samples, units, self.request)
        table, verdicts = judged(table, self.samples, self.request)
        if a.subclass is None:
            name = "Balance"
            sizes = observations(
                dict(zip(names, member)), a.study.s, weights, a.matched, a.discarded
            )
        else:
            name = "Balance.Across.Subclass"
            sizes = subclass_sizes(a.subclass[self.inside], member[1][self.inside])
            sizes.attrs["title"] = "Sample sizes by subclass"
        return self._object({name: table, **verdicts, "Observations": sizes})

    def _pairs(self, pairs: list[tuple[int, int]], units: Any) -> BalanceTable:
        a, names = self.adjusted, [*self.adjusted.study.names, "All"]
        tables = [self._pair(pair, [names[k] for k in pair], units) for pair in pairs]
        sections = [(f"{names[j]} (0) vs. {names[k]} (1)", t) for (j, k), t in zip(pairs, tables)]
        needed = 2 if len(self.arms_shown) > 1 and self.pairwise else 1
        shown = [
            section
            for section, pair in zip(sections, pairs)
            if len({*pair} & {*self.arms_shown}) >= needed
        ]
        request = replace(self.request, absolute=True)
        table = across([t["Balance"] for t in tables], self.samples, request, ["Max"])
        table, verdicts = judged(table, self.samples, request, "Max.")
        order = sorted(range(len(names) - 1), key=lambda k: k == a.focal)
        if a.study.is_indicator:
            titles = {a.study.treated: "Treated", 1 - a.study.treated: "Control"}
        else:
            titles = dict(enumerate(names))
        members = {titles[k]: self.member[k] for k in order}
        parts = {
            "Pair.Balance": Parts(
                {f"{names[k]} vs. {names[j]}": t for (j, k), t in zip(pairs, tables)}
            ),
            "Balance.Across.Pairs": table,
            **verdicts,
            "Observations": observations(members, a.study.s, a.weights, a.matched, a.discarded),
        }
        heading = f"Balance by treatment {'pair' if self.pairwise else 'group'}"
        return self._object(parts, sections, shown, heading, bool(self.multi_summary) or not shown)
