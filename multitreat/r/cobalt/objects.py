"""The ``bal.tab`` object and its print."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from multitreat.r.cobalt.statistics import STATISTICS, Request
from multitreat.r.shared import printing as show
from multitreat.r.shared.objects import Parts, Table

_TITLES = {
    "Balance": "Balance Measures",
    "Balance.Across.Pairs": "Balance summary across all treatment pairs",
    "Balance.Across.Clusters": "Balance summary across all clusters",
    "Balance.Across.Subclass": "Balance measures across subclasses",
}


class BalanceTable(Parts):
    """The parts of R's ``bal.tab`` object.

    `samples` names the unadjusted sample and then the adjusted ones. `sections` are the tables
    beneath, of pairs or of clusters, each with its title. Those in `shown` are printed under
    `heading`, and the table over all of them if `overall`.
    """

    def __init__(
        self,
        parts: dict[str, Any],
        request: Request,
        samples: Sequence[str],
        sections: Sequence[tuple[str, BalanceTable]] = (),
        shown: Sequence[tuple[str, BalanceTable]] = (),
        heading: str = "",
        overall: bool = True,
    ):
        self._request, self._samples, self._overall = request, samples, overall
        self._sections, self._shown, self._heading = sections, shown, heading
        super().__init__(parts)

    def __repr__(self) -> str:
        blocks = []
        if self._shown:
            titles = [f" - - - {title} - - - " for title, _ in self._shown]
            texts = [f"{title}\n{table!r}" for title, (_, table) in zip(titles, self._shown)]
            rule = " -" * round(len(titles[-1]) / 2 + 0.01)
            blocks.append("\n\n".join([self._heading, *texts]) + f"\n{rule} ")
        if self._overall:
            name = next(name for name in _TITLES if name in self)
            table = self[name]
            if not self._request.un and len(self._samples) > 1:
                table = table[[column for column in table if not column.endswith(".Un")]]
            table = table.dropna(axis=1, how="all")
            blocks.append(f"{_TITLES[name]}\n{show.rounded_table(table, 4)}")
            blocks += self._verdicts()
            blocks.append(_sizes(self["Observations"]))
        return "\n\n".join(blocks)

    def _verdicts(self) -> list[str]:
        blocks = []
        for stat, about in STATISTICS.items():
            if f"Balanced.{stat}" in self:
                worst = show.rounded_table(self[f"Max.Imbalance.{stat}"], 4, names=False)
                blocks.append(f"Balance tally for {about.singular}s\n{self[f'Balanced.{stat}']!r}")
                blocks.append(f"Variable with the greatest {about.singular}\n{worst}")
        return blocks


def _sizes(table: Table) -> str:
    title = table.attrs["title"]
    for kind in ("All", "Matched"):
        effective, plain = f"{kind} (ESS)", f"{kind} (Unweighted)"
        if effective in table.index and np.allclose(table.loc[effective], table.loc[plain]):
            table = table.drop(index=effective).rename(index={plain: kind})
    return f"{title}\n{show.rounded_table(table, 2, ' ')}"
