"""What each command does. It returns the text to print or, for --json, the object."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import multitreat as mt
from multitreat.cli import flags as f
from multitreat.cli.inputs import loading, prepare
from multitreat.cli.output import (
    destinations,
    rows,
    save_curves,
    save_plot,
    save_table,
    save_table_one,
)
from multitreat.designs.table import METHODS
from multitreat.errors import InputError, UnavailableError, check_choice, warn

Arguments = dict[str, Any]
Answer = str | dict[str, Any]


def estimate(arguments: Arguments) -> Answer:
    form = check_choice("format", arguments.get("format", "text"), ("text", "html", "latex"))
    if "format" in arguments and "json" in arguments:
        raise InputError("--json and --format both choose what is printed. Give one.")
    files = destinations(arguments)
    formula, data, options = prepare(arguments)
    fit = mt.estimate(formula, arguments["treat"], data, **options)
    _write(files, lambda: _weighted_rows(fit.design, data), fit)
    if "curves" in files:
        save_curves(fit, files["curves"])
    if "report" in files:
        from multitreat.presentation.report.page import write_report

        write_report(fit._record, files["report"], None, loading(arguments))
    if "json" not in arguments:
        return str(getattr(fit.summary(), f"as_{form}")())
    _warn_again(fit.warnings)
    try:
        means = rows(fit.means, "arm")
    except UnavailableError:
        means = []
    return {
        "effects": rows(_with_degrees(fit), "contrast"),
        "means": means,
        **_heterogeneity(fit),
        "nobs": fit.nobs,
        **_origin(data),
    }


def _with_degrees(fit: mt.Result) -> Any:
    """The effects, with the degrees of freedom of t intervals and any missing information."""
    table = fit.effects.assign(df=fit.df) if fit.df.min() < float("inf") else fit.effects
    return table.join(fit.missing_information) if hasattr(fit, "missing_information") else table


def _heterogeneity(fit: mt.Result) -> dict[str, Any]:
    if fit.effects.index.nlevels == 1 or METHODS[fit.design.method].by_pair:
        return {}
    test = pd.DataFrame([vars(fit.test("heterogeneity"))])
    return {"heterogeneity": rows(test[["statistic", "df", "df_denominator", "p_value"]])[0]}


def balance(arguments: Arguments) -> Answer:
    files = destinations(arguments)
    formula, data, options = prepare(arguments, outcome=False)
    design = mt.design(formula, data, **options)
    found = design.balance(terms=arguments.get("terms"))
    if "table_one" in files:
        save_table_one(design.table_one(terms=arguments.get("terms")), files["table_one"])
    _write(files, lambda: _weighted_rows(design, data), found)
    if "json" not in arguments:
        return f"{design}\n\n{found}"
    return {
        "balance": rows(found.table, "covariate"),
        "ess": _effective_sizes(design),
        "nobs": int(design.kept.sum()),
        **_origin(data),
    }


def compare(arguments: Arguments) -> Answer:
    files = destinations(arguments)
    formula, data, options = prepare(arguments)
    comparison = mt.compare(formula, arguments["treat"], data, **options)
    _write(files, lambda: comparison.table, comparison)
    if "json" not in arguments:
        return str(comparison)
    _warn_again(comparison.warnings)
    return {"table": rows(comparison.table), **_origin(data)}


def datasets(arguments: Arguments) -> Answer:
    files = destinations(arguments)
    if name := arguments.get("name"):
        _write(files, lambda: mt.datasets.load(name))
        if "json" not in arguments:
            return str(mt.datasets.describe(name))
    elif files:
        raise InputError("--save needs a table's name: multitreat datasets aod --save aod.csv")
    found = [_dataset(name) for name in ([name] if name else mt.datasets.names())]
    if "json" in arguments:
        return {"datasets": found}
    lines = []
    for entry in found:
        lines += [
            f"{entry['name']:<13}{entry['title']}",
            f"{'':<13}{'simulated' if entry['simulated'] else 'real'}, {entry['nobs']:,} rows; "
            f"treatment {entry['treatment']} ({len(entry['arms'])} arms); "
            f"outcome {', '.join(entry['outcomes'])}",
        ]
    return "\n".join([*lines, "", "For a table's columns: multitreat datasets NAME"])


def _dataset(name: str) -> dict[str, Any]:
    from multitreat.datasets.catalogue import codebook

    book = codebook(name)
    facts = ("title", "simulated", "treatment", "arms", "outcomes", "columns")
    return {"name": name, "nobs": len(mt.datasets.load(name)), **{k: book[k] for k in facts}}


def methods(arguments: Arguments) -> Answer:
    found: list[dict[str, Any]] = [
        {
            "method": name,
            "title": method.title,
            "estimands": [e for e in method.estimands if e != "custom"],
            "scores": method.scores,
            "errors": method.errors,
            "options": [f.flag(option) for option in (*method.options, *method.takes)],
        }
        for name, method in METHODS.items()
    ]
    if "json" in arguments:
        return {"methods": found}
    lines = []
    for entry in found:
        lines.append(f"{entry['method']:<16}{entry['title']}")
        for part in ("estimands", "scores", "errors", "options"):
            words = entry[part] if part == "scores" else ", ".join(entry[part])
            for k, line in enumerate(textwrap.wrap(words, 64, break_on_hyphens=False)):
                lines.append(f"  {'' if k else part.replace('errors', 'std. errors'):<14}{line}")
        lines.append("")
    return "\n".join(lines).rstrip()


def replicate(arguments: Arguments) -> Answer:
    from multitreat import simulation

    files = destinations(arguments)
    options = f.chosen(arguments, f.STUDY, f.RUNNING)
    if not arguments.get("paper"):
        papers = dict(simulation.PAPERS)
        if files or options:
            raise InputError(f"replicate needs a paper: one of {', '.join(papers)}.")
        if "json" in arguments:
            return {"papers": [{"paper": p, "designs": designs} for p, designs in papers.items()]}
        lines = [f"{paper:<16}{', '.join(designs)}" for paper, designs in papers.items()]
        return "\n".join([f"{'PAPER':<16}--design", *lines])
    study = simulation.replicate(arguments["paper"], **options)
    _write(files, lambda: study.table, study)
    return {"table": rows(study.table)} if "json" in arguments else str(study)


def course(arguments: Arguments) -> Answer:
    from multitreat.course import copy

    folder = Path(arguments.get("directory") or "multitreat-course").expanduser()
    copy(folder)
    return f"The course is in {folder}. Open its notebooks with Jupyter."


def _warn_again(notes: list[str]) -> None:
    """The bias check gives its warning only when asked, and JSON has no summary that asks."""
    for note in notes:
        warn(note)


def _write(files: dict[str, Path], table: Callable[[], Any], drawable: Any = None) -> None:
    if "save" in files:
        save_table(table(), files["save"])
    if "plot" in files:
        save_plot(drawable, files["plot"])


def _weighted_rows(design: mt.Design, data: pd.DataFrame) -> pd.DataFrame:
    if not METHODS[design.method].by_pair:
        return design.data()
    if hasattr(design, "parts"):
        raise InputError(
            f"--save cannot write the weights of --method {design.method} with subgroups or "
            "imputations. Save each subgroup's with --subset, or use another method."
        )
    table = data.copy()
    for (first, second), pair in design.pairs.items():
        name = f"weight_{second} - {first}"
        while name in table.columns:
            name += "_"
        table[name] = pair.weights.to_numpy()
    return table


def _effective_sizes(design: mt.Design) -> list[dict[Any, Any]]:
    if hasattr(design, "parts") and METHODS[design.method].by_pair:
        each = design.parts.items()
        return [{"part": k, **row} for k, part in each for row in _effective_sizes(part)]
    if not METHODS[design.method].by_pair:
        return rows(design.ess.to_frame("ess"), "arm")
    return [
        {"contrast": f"{second} - {first}", **row}
        for (first, second), pair in design.pairs.items()
        for row in rows(pair.ess.to_frame("ess"), "arm")
    ]


def _origin(data: pd.DataFrame) -> dict[str, bool]:
    """A summary says that a bundled table is simulated, and so must its JSON."""
    return {"simulated": True} if data.attrs.get("simulated") else {}


COMMANDS: dict[str, Callable[[Arguments], Answer]] = {
    command.__name__: command
    for command in (estimate, balance, compare, datasets, methods, replicate, course)
}
