"""A figure laid out from panels, each a title and a function that draws on its axes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from multitreat.errors import InputError, check_integer
from multitreat.text import printable

_MOST_PANELS = 100


class Panel(NamedTuple):
    title: str
    draw: Callable[[Any], None]


def figure(
    panels: Sequence[Panel],
    rows: int | None = None,
    managed: bool = True,
    size: tuple[float, float] = (3.8, 3.3),
    share_y: bool = False,
) -> Any:
    """`managed` figures belong to pyplot, which shows them. Labelled artists form one legend."""
    if len(panels) > _MOST_PANELS:
        raise InputError(
            f"The figure would have {len(panels):,} panels. Choose among them with subset, "
            "treatments or singlePlot."
        )
    if rows is None:
        rows = math.ceil(len(panels) / max(3, math.ceil(math.sqrt(len(panels)))))
    columns = math.ceil(len(panels) / check_integer("figureRows", rows, 1))
    rows = math.ceil(len(panels) / columns)
    if managed:
        from matplotlib.pyplot import figure as new
    else:
        from matplotlib.figure import Figure as new  # type: ignore[assignment]
    canvas = new(figsize=(max(size[0] * columns, 5.5), size[1] * rows + 0.5), layout="constrained")
    legend: dict[str, Any] = {}
    for position, panel in enumerate(panels, 1):
        first = canvas.axes[0] if share_y and canvas.axes else None
        axes = canvas.add_subplot(rows, columns, position, sharey=first)
        axes.set_title(plain(panel.title), fontsize="medium")
        axes.spines[["top", "right"]].set_visible(False)
        panel.draw(axes)
        handles, labels = axes.get_legend_handles_labels()
        legend.update(zip(labels, handles))
    if legend:
        where: Any = "outside lower center"
        canvas.legend(legend.values(), legend, loc=where, ncols=min(len(legend), 4), frameon=False)
    return canvas


def plain(text: Any) -> str:
    """A user's label, kept from being read as mathematics."""
    shown = printable(str(text)).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown  # or a legend would leave it out
