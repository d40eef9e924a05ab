"""Table 1: each arm's covariates before and after a design, as text."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multitreat.analysis.balance import STAGES, BalanceRecord
from multitreat.analysis.tables import side_by_side
from multitreat.presentation import digits
from multitreat.presentation.document import Table, latex_block
from multitreat.presentation.labels import row_label

_TITLES = {"before": "Before adjustment", "after": "After adjustment"}


class TableOne(pd.DataFrame):
    """A frame of text, whose `to_latex` escapes its cells and needs no other package."""

    @property
    def _constructor(self) -> type[TableOne]:
        return TableOne

    def __repr__(self) -> str:
        # pandas would hide the middle arms and covariates to fit the screen.
        return self.to_string()

    def _repr_html_(self) -> str:
        return self.to_html(border=0)

    def to_latex(self, buf: Any = None, **options: Any) -> str | None:  # type: ignore[override]
        """A tabular for each stage. With further options it is pandas' own, which needs Jinja2."""
        if options:
            return super().to_latex(buf, **{"escape": True, **options})
        panels = {"": self}
        if self.columns.nlevels == 2:
            panels = {stage: self[stage] for stage in self.columns.unique(0)}
        blocks = (latex_block(as_table(panel, _TITLES.get(k, k))) for k, panel in panels.items())
        text = "\n\n\\medskip\n".join(blocks) + "\n"
        if buf is None:
            return text
        if hasattr(buf, "write"):
            buf.write(text)
        else:
            Path(buf).expanduser().write_text(text, "utf-8")
        return None


def table_one(balance: BalanceRecord) -> TableOne:
    """Subgroups stand one below the other. Imputations' figures are averaged."""
    if (by := balance.design.by) is not None:
        return TableOne(side_by_side({k: table_one(p) for k, p in balance.parts.items()}, by))
    stages = {stage: characteristics(balance, stage) for stage in STAGES}
    return TableOne(pd.concat(stages, axis=1, names=["stage", "arm"]))


def characteristics(balance: BalanceRecord, stage: str) -> pd.DataFrame:
    """The arms' rows with weight and effective sizes; then each covariate's means (SDs) or
    percentages, and its largest standardised difference."""
    sizes, smd = balance.counts[stage], balance.largest[f"smd_{stage}"]
    rows = [[*(f"{n:,.0f}" for n in row), ""] for row in sizes.to_numpy()]
    for cells, difference in zip(_cells(balance, stage), smd):
        rows.append([*cells, "" if np.isnan(difference) else f"{difference:.2f}"])
    index = pd.Index([*sizes.index, *smd.index], dtype=object, name="covariate")
    return pd.DataFrame(rows, index, pd.Index([*sizes.columns, "SMD"], dtype=object))


def _cells(balance: BalanceRecord, stage: str) -> Iterator[list[str]]:
    each = zip(balance.means[stage].values, balance.spreads[stage].values, balance.sd)
    for (means, spreads, sd), binary in zip(each, balance.binary):
        show = digits.formatter([sd], means)
        cells = [
            f"{mean:z.1%}" if binary == 1 else show(mean) + f" ({show(spread)})" * bool(spread >= 0)
            for mean, spread in zip(means, spreads)
        ]
        yield ["" if np.isnan(mean) else cell for mean, cell in zip(means, cells)]


def as_table(frame: pd.DataFrame, title: str = "") -> Table:
    rows = [[row_label(key), *map(str, cells)] for key, cells in zip(frame.index, frame.values)]
    return Table(title, ["", *map(row_label, frame.columns)], rows)
