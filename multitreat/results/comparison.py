"""A comparison: its table and its printed summary."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multitreat.errors import InputError, UnavailableError, check_choice
from multitreat.inference.contrasts import all_pairs
from multitreat.presentation import digits, phrases
from multitreat.presentation.document import Block, Fields, Notes, Printed, Summary, Table
from multitreat.presentation.labels import arm_sizes, contrast_labels, outcome_name
from multitreat.results.balance import Balance
from multitreat.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EFFECT = ["estimate", "std_error", "conf_low", "conf_high"]
_COLUMNS = ["method", "contrast", *_EFFECT, "max_smd", "ess", "nobs", "target", "error"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Printed):
    """Several methods' estimates side by side, from `multitreat.compare`.

    ``comparison["vm"]`` is that method's whole `Result`.

    Examples
    --------
    >>> import multitreat as mt
    >>> d = mt.datasets.load("reflections")
    >>> both = mt.compare("fiq_change ~ age + pain", "cohort", d, methods=["naive", "overlap"])
    >>> both.table.shape, both["overlap"].design.estimand
    ((6, 11), 'ATO')
    """

    _labels: tuple[str, ...]
    _results: Mapping[str, Result]
    _failures: Mapping[str, str]
    _call: str
    _routes: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """A row per method and contrast.

        `max_smd` (over covariates and pairs of arms), `ess` (summed over the arms), `nobs` and
        `target` belong to the method as a whole. `error` says why a method failed, and is empty
        if it did not.
        """
        rows: list[dict[str, Any]] = []
        for label in self._labels:
            if label in self._failures:
                rows += [
                    {
                        "method": label,
                        "contrast": name,
                        "target": "",
                        "error": self._failures[label],
                    }
                    for name in all_pairs(self._first.design.arms)[1]
                ]
                continue
            fit = self._results[label]
            whole = {"method": label, "target": phrases.target(fit.design), "error": ""}
            whole |= self._facts[label]
            rows += [whole | {"contrast": name, **row} for name, row in fit.effects.iterrows()]
        return pd.DataFrame(rows, columns=_COLUMNS).astype({"nobs": "Int64"})

    @property
    def results(self) -> dict[str, Result]:
        """The result of each method that succeeded."""
        return dict(self._results)

    @property
    def failures(self) -> dict[str, str]:
        """The reason of each method that failed."""
        return dict(self._failures)

    @property
    def warnings(self) -> list[str]:
        """Each warning once, after the names of the methods that gave it."""
        notes = _grouped((k, note) for k, fit in self._results.items() for note in fit.warnings)
        everyone = ", ".join(self._results) + ": "
        return [note.removeprefix(everyone) for note in notes]

    def plot(self, kind: str = "effects", *, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the methods' effects as a forest plot, or their balance as boxes.

        Parameters
        ----------
        kind : {"effects", "balance"}
        ax : matplotlib Axes, optional
        **options
            For "effects", `contrasts`: the labels to show. For "balance", `against`: "pairs" of
            arms or each arm's target "population"; and `threshold`, the guide line.
        """
        from multitreat.presentation.plots import draw, effects, love

        kinds: dict[str, Any] = {"effects": effects.methods, "balance": love.methods}
        return draw(kinds, kind, self, ax, options)

    def summary(self) -> Summary:
        """What the comparison prints, with `as_text`, `as_html` and `as_latex`."""
        fit, initial = self._first, self._first.design._run.initial
        opening = [("Call", self._call)]
        if self._routes:
            opening.append(("Options", "; ".join(self._routes)))
        if initial.table.attrs.get("simulated"):
            opening.append(("Data", "simulated: no row is a real person"))
        targets = _grouped((k, phrases.target(fit.design)) for k, fit in self._results.items())
        blocks: list[Block] = [Fields(opening), *self._effects(), self._designs()]
        blocks.append(Notes("Whom each estimate describes", targets))
        if self._failures:
            blocks.append(Notes("Failed", _grouped(self._failures.items())))
        if self.warnings:
            blocks.append(Notes("Warnings", self.warnings))
        title = f"Effect of {initial.treatment} on {outcome_name(fit)}, by method"
        return Summary(title, tuple(blocks))

    def __getitem__(self, method: str) -> Result:
        if check_choice("method", method, self._labels) in self._failures:
            raise UnavailableError(f"{method} has no result: {self._failures[method]}")
        return self._results[method]

    def __iter__(self) -> Any:
        """The labels of the methods that succeeded."""
        return iter(self._results)

    @property
    def _first(self) -> Result:
        return next(iter(self._results.values()))

    @cached_property
    def _balances(self) -> dict[str, Balance]:
        return {label: fit.balance() for label, fit in self._results.items()}

    @cached_property
    def _facts(self) -> dict[str, dict[str, Any]]:
        facts = {}
        for label, fit in self._results.items():
            balance = self._balances[label]
            sizes = arm_sizes(balance)["ess"]
            pairwise = fit.design.method == "pairwise"
            facts[label] = {
                "max_smd": balance._largest["smd_after"].max(),
                "ess": sizes.sum() / (len(sizes) // 2 if pairwise else 1),
                "least": sizes.min(),
                "nobs": fit.nobs,
            }
        return facts

    def _by_contrast(self, wanted: Any = None) -> dict[str, pd.DataFrame]:
        """The table's rows under each contrast's printed label, indexed by method."""
        table = self.table
        shown: dict[str, str] = {}
        for fit in self._results.values():
            shown.update(zip(fit.effects.index, contrast_labels(fit)))
        if wanted is not None:
            spellings = {label: name for name, label in shown.items()} | {n: n for n in shown}
            names = [wanted] if isinstance(wanted, str) else list(wanted)
            if not names:
                raise InputError("contrasts is empty. Leave it out to show all.")
            names = [spellings[check_choice("contrasts", name, spellings)] for name in names]
            shown = {name: shown[name] for name in names}
        return {
            label: table[table["contrast"] == name].set_index("method")
            for name, label in shown.items()
        }

    def _effects(self) -> list[Table]:
        fit, table = self._first, self.table.dropna(subset="estimate")
        show = show_error = digits.formatter(table["std_error"], table["estimate"])
        error = "Std. error"
        if fit.scale != "difference":
            show = digits.formatter(table["std_error"] * table["estimate"], table["estimate"])
            error = "Std. error (log)"
        kind = "Odds ratio" if fit.scale == "odds_ratio" else fit.scale.capitalize()
        header = ["", kind, error, f"{100 * fit.conf_level:g}% interval"]
        tables = []
        for label, part in self._by_contrast().items():
            done = part.dropna(subset="estimate")
            intervals = digits.intervals(done["conf_low"], done["conf_high"], show)
            cells = {
                name: [show(row["estimate"]), show_error(row["std_error"]), interval]
                for (name, row), interval in zip(done.iterrows(), intervals)
            }
            rows = [[name, *cells.get(name, ["failed", "", ""])] for name in part.index]
            tables.append(Table(label, header, rows))
        return tables

    def _designs(self) -> Table:
        rows = []
        for label, fit in self._results.items():
            facts, design = self._facts[label], fit.design
            target = {"naive": "none", "pairwise": "by pair"}.get(design.method, design.estimand)
            smd = "" if np.isnan(facts["max_smd"]) else f"{facts['max_smd']:.3f}"
            sizes = [f"{facts[name]:,.0f}" for name in ("nobs", "ess", "least")]
            rows.append([label, target, *sizes, smd])
        header = ["", "Target", "Rows", "Effective n", "Smallest arm", "Largest SMD"]
        return Table("Designs", header, rows)


def _grouped(lines: Iterable[tuple[str, str]]) -> list[str]:
    """``a, b: text`` for each distinct text."""
    labels: dict[str, list[str]] = {}
    for label, text in lines:
        labels.setdefault(text, []).append(label)
    return [f"{', '.join(names)}: {text}" for text, names in labels.items()]
