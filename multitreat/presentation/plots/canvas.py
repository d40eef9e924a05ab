"""What all plots share: the axes, the arms' colours, titles and labelled rows."""

from __future__ import annotations

import textwrap
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams, style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from multitreat.data.sample import Sample
from multitreat.errors import InputError
from multitreat.presentation.phrases import subset
from multitreat.text import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart. No plot relies on them
# alone: an arm also has its own marker and dashes, or its own labelled row.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F")
_MARKERS = "os^DvP*X<>p"
_DASHES: tuple[Any, ...] = (
    "solid",
    (0, (4, 1.5)),
    (0, (1, 1)),
    (0, (5, 1.5, 1, 1.5)),
    (0, (8, 2)),
    (0, (3, 1, 1, 1, 1, 1)),
)
GREY = "#8C8C8C"
WIDTH = 7.0
_ROW = 0.19
_LONGEST = 44
_OURS = "multitreat"
# matplotlib has one set of settings for all threads. Whoever draws by them holds this.
SETTINGS = threading.RLock()


class Look(NamedTuple):
    colour: str
    marker: str
    dashes: Any


def look(k: int) -> Look:
    return Look(COLOURS[k % len(COLOURS)], _MARKERS[k % len(_MARKERS)], _DASHES[k % len(_DASHES)])


def ink() -> Any:
    """The colour of text, which a dark style changes."""
    return rcParams["text.color"]


@contextmanager
def default_style(changes: Mapping[str, Any]) -> Iterator[None]:
    """matplotlib's default settings with these changes, for one thread at a time."""
    with SETTINGS, style.context(["default", dict(changes)]):
        yield


def canvas(ax: Any, height: float, width: float = WIDTH) -> Axes:
    """The caller's axes; or new ones, of this size in inches, in an empty figure or a new one."""
    if isinstance(ax, Axes):
        return ax
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure()
    if not isinstance(ax, Figure) or ax.axes:
        raise InputError(f"ax must be one matplotlib Axes; got {type(ax).__name__}.")
    ax.set_size_inches(width, height)
    ax.set_layout_engine("constrained")
    new = ax.add_subplot(label=_OURS)
    new.spines[["top", "right"]].set_visible(False)
    return new


def panels(ax: Any, n: int, height: float, width: float) -> list[Axes]:
    """The caller's `n` axes; or new ones, each of this size, in an empty figure or a new one."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure()
    if not isinstance(ax, Figure) or ax.axes:
        given = list(np.ravel(np.array(ax, dtype=object)))
        if len(given) != n or not all(isinstance(one, Axes) for one in given):
            raise InputError(
                f"Each subgroup has a panel, so ax must be {n} matplotlib Axes or an empty Figure. "
                "To draw one subgroup, plot its result in `parts`."
            )
        return given
    columns = 2 if n in (2, 4) else 3
    rows = -(-n // columns)
    ax.set_size_inches(width * columns, height * rows)
    ax.set_layout_engine("constrained", hspace=0.06, wspace=0.06)
    made = [ax.add_subplot(rows, columns, k + 1) for k in range(n)]
    for new in made:
        new.spines[["top", "right"]].set_visible(False)
    return made


def rows_height(rows: float) -> float:
    return max(2.2, 1.3 + _ROW * rows)


def plain(label: Any, longest: int = _LONGEST) -> str:
    """A label of bounded length, which matplotlib will not read as mathematics."""
    text = printable(" ".join(str(label).split()))
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    return text.replace("$", r"\$")


def title(ax: Axes, text: str, sample: Sample | None = None, notes: Sequence[str] = ()) -> None:
    """A title at the left, over a smaller line that says what is, and is not, shown."""
    if sample is not None and sample.outside:
        notes = [f"in {plain(subset(sample), 60)}", *notes]
    if sample is not None and sample.subgroup is not None:
        notes = [f"where {plain(sample.by)} = {plain(sample.subgroup[0])}", *notes]
    if sample is not None and sample.table.attrs.get("simulated"):
        notes = [*notes, "simulated data"]
    note = printable("; ".join(notes))
    lines = textwrap.wrap(note[:1].upper() + note[1:], 68)
    heading = textwrap.fill(printable(text), 54)
    ax.set_title(heading, loc="left", fontsize=11, fontweight="bold", pad=8 + 10.5 * len(lines))
    if lines:
        where: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        ax.annotate("\n".join(lines), (0, 1), (0, 4), va="bottom", size=8.5, alpha=0.75, **where)


def legend(
    ax: Axes, handles: Sequence[Any], labels: Sequence[Any], name: str | None = None
) -> Legend:
    """A key beside the axes, where it hides no data."""
    return ax.legend(
        handles,
        [" " + plain(label, 28) for label in labels],  # matplotlib hides a leading underscore
        title=name and plain(name, 24),
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        frameon=False,
        fontsize=9,
        title_fontsize=9,
        alignment="left",
        handletextpad=0.3,
        ncols=1 + (len(labels) - 1) // 18,
    )


def label_rows(ax: Axes, groups: Sequence[tuple[Any, Sequence[Any]]]) -> list[np.ndarray]:
    """Label rows from the top down, under each group's heading if it has one, and return each
    group's positions."""
    ticks: list[tuple[float, str, bool]] = []
    positions, y = [], 0.0
    for heading, labels in groups:
        if heading is not None:
            y += 0.4 if ticks else 0.0
            ticks.append((y, plain(heading), True))
            y += 1
        positions.append(y + np.arange(len(labels)))
        ticks += [(y + j, plain(label), False) for j, label in enumerate(labels)]
        y += len(labels)
    ax.set_yticks([tick[0] for tick in ticks], [tick[1] for tick in ticks], fontsize=9)
    for text, (_, _, bold) in zip(ax.get_yticklabels(), ticks):
        text.set_fontweight("bold" if bold else "normal")
    ax.set_ylim(y - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    if ax.get_label() == _OURS and isinstance(ax.figure, Figure):
        # Long labels widen a figure of our own making, so as not to squeeze the data.
        ax.figure.set_figwidth(WIDTH + 0.075 * max(0, max(len(tick[1]) for tick in ticks) - 20))
    return positions


def count_rows(groups: Sequence[tuple[Any, Sequence[Any]]]) -> float:
    return sum(len(labels) + 1.4 * (heading is not None) for heading, labels in groups)


def margin_text(ax: Axes, y: float, text: str) -> None:
    """Text to the right of a row."""
    where: dict[str, Any] = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
    ax.annotate(text, (1, y), (6, 0), va="center", size=8.5, **where)


def log_axis(ax: Axes) -> None:
    """A logarithmic x axis with plain numbers. Call it after the data are drawn."""
    from matplotlib import ticker

    ax.set_xscale("log")
    ax.autoscale_view(scaley=False)
    low, high = ax.get_xlim()
    if high / low < 5:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif high / low < 500:
        ax.xaxis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5) if high / low < 100 else (1, 3))
        )
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
