"""From the arguments of an analysis to the library's: a table, a formula and options."""

from __future__ import annotations

import ast
import inspect
import os
from collections.abc import Collection
from typing import Any, NamedTuple

import pandas as pd

from multitreat import datasets
from multitreat.analysis.call import call_text, value_text
from multitreat.analysis.preparation import SURVEY, WEIGHTS
from multitreat.cli import flags as f
from multitreat.data.arms import treatment_of
from multitreat.data.files.request import Remark
from multitreat.data.formula import parse, parse_expression
from multitreat.data.imputation.stacks import BOOKKEEPING
from multitreat.data.read import examine
from multitreat.data.scope import Scope
from multitreat.data.tokens import tokenize
from multitreat.designs.disjoint.calipers import named_columns
from multitreat.errors import InputError, check_choice, listing, suggest, warn
from multitreat.gps.registry import BY_NAME


class Analysis(NamedTuple):
    formula: str
    data: pd.DataFrame
    options: dict[str, Any]


def prepare(arguments: dict[str, Any], *, outcome: bool = True) -> Analysis:
    """Without `outcome`, the formula that comes back has the treatment on its left."""
    options = f.chosen(arguments, f.METHOD, f.METHODS, f.DESIGN, f.OWN, f.ESTIMATE, f.RUNNING)
    if "gps" in options:
        options["gps"] = _score_model(options["gps"])
    data, remarks = _load(arguments["data"], f.chosen(arguments, f.READING), options)
    for name in options.keys() & {"levels", "methods", "exact", "known_scores"}:
        words = options[name]
        if len(words) == 1 and words[0] not in data.columns:
            options[name] = [word.strip() for word in words[0].split(",")]

    scope, formula, treat = Scope(data, {}), arguments["formula"], arguments.get("treat")
    scores = options.pop("known_scores", [])
    roles = [treat, *map(options.get, (*SURVEY, *WEIGHTS, "imputations")), *scores]
    named = [scope.resolve(name) or name for name in roles if name is not None]
    try:
        treated = None if treat is None else treatment_of(treat, scope)
        named += treated.variables if treated else ()
        if "exposure" in options:
            named += parse_expression(options["exposure"], scope, "exposure").variables
        parsed = parse(formula, scope, named)
    except InputError as error:
        # Another sheet or encoding than the user meant explains a column that is not there.
        guesses = [remark.message for remark in remarks if remark.column is None]
        if not guesses or "no column" not in str(error):
            raise
        raise InputError(f"{error} {guesses[0]}") from error
    left = parsed.left.variables if parsed.left else ()
    used = {*named, *parsed.variables, *(scope.resolve(c) or c for c in named_columns(options))}
    if outcome or treat is None:
        used.update(left)
    for option in ("adjust", "censoring"):
        if isinstance(options.get(option), str):
            used.update(parse(options[option], scope, [*named, *left]).variables)
    for role in options.keys() & {"subset", "by"}:
        used.update(parse_expression(options[role], scope, role).variables)
    _heed(remarks, used)

    if scores:
        if "gps" in options:
            raise InputError("--known-scores replaces the score model. Leave out --gps.")
        options["gps"] = data[[scope.column(c, "--known-scores") for c in scores]]
    if scores or (treat is not None and not outcome):
        formula = _spell_out(
            formula, [c for c in data.columns if c not in (*named, *left, *BOOKKEEPING)]
        )
    if treated is not None and not outcome:
        tilde = next((t.start for t in tokenize(formula) if t.text == "~"), -1)
        side = _quoted(treated.label) if treated.is_column else treat
        formula = f"{side} ~ {formula[tilde + 1 :].strip()}"
    return Analysis(formula, data, options)


def loading(arguments: dict[str, Any]) -> str:
    """The Python that gives the table which `prepare` reads."""
    source = arguments["data"]
    if _is_bundled(source):
        survey = {"survey": True} if _is_survey(source, arguments) else {}
        return call_text("mt.datasets.load", [value_text(source)], survey)
    return call_text("mt.read", [value_text(source)], f.chosen(arguments, f.READING))


def _is_bundled(source: str) -> bool:
    return source in datasets.names() and not os.path.isfile(source)


def _is_survey(source: str, options: Collection[str]) -> bool:
    return source == "meps" and "sampling_strata" in options


def _load(
    source: str, reading: dict[str, Any], options: Collection[str] = ()
) -> tuple[pd.DataFrame, list[Remark]]:
    bundled = datasets.names()
    if _is_bundled(source):
        for option in reading:
            raise InputError(f"{f.flag(option)} is for files, and {source!r} is a bundled table.")
        return datasets.load(source, survey=_is_survey(source, options)), []
    if source.isidentifier() and not os.path.exists(source):
        raise InputError(
            f"There is no file or bundled table {source!r}."
            f"{suggest(source, [*bundled, *os.listdir()])} The tables are {listing(bundled)}."
        )
    frame, remarks = examine(source, **reading)
    if isinstance(frame.index, pd.RangeIndex):
        frame.index = pd.RangeIndex(1, len(frame) + 1)  # Messages cite rows by these numbers.
    return frame, remarks


def _heed(remarks: list[Remark], used: Collection[str]) -> None:
    """Stop at a doubt that bears on the analysis; nobody can look at the table in between."""
    for remark in remarks:
        if remark.column is None or remark.column in used:
            if remark.doubt:
                raise InputError(remark.message)
            warn(remark.message)


def _quoted(name: str) -> str:
    return name if name.isidentifier() else f'Q("{name}")' if "`" in name else f"`{name}`"


def _spell_out(formula: str, others: list[str]) -> str:
    """Write ``.`` as these columns, where the library could not know which to leave out."""
    terms = f"({' + '.join(map(_quoted, others)) or 1})"
    for token in reversed(tokenize(formula)):
        if token.text == ".":
            formula = formula[: token.start] + terms + formula[token.start + 1 :]
    return formula


def _score_model(text: str) -> Any:
    """A model's name, or one with settings, as in ``gbm(n_trees=3000)``. Nothing is evaluated."""
    name, bracket, rest = text.strip().removeprefix("mt.gps.").partition("(")
    by_class = {model.__name__.lower(): key for key, model in BY_NAME.items()}
    name = check_choice("gps", by_class.get(name.strip().lower(), name.strip()), BY_NAME)
    if not bracket:
        return name
    try:
        call = ast.parse(f"model({rest}", mode="eval").body
        if not isinstance(call, ast.Call) or call.args or not isinstance(call.func, ast.Name):
            raise ValueError
        settings = {str(keyword.arg): _literal(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError, TypeError):
        raise InputError(
            f"--gps takes settings by name, as in 'gbm(n_trees=3000, stop=ks.max)'; got {text!r}."
        ) from None
    known = list(inspect.signature(BY_NAME[name]).parameters)
    for setting in sorted(settings.keys() - known):
        raise InputError(
            f"--gps {name} has no setting {setting!r}.{suggest(setting, known)} "
            f"It takes {listing(known) or 'none'}."
        )
    return BY_NAME[name](**settings)


def _literal(node: ast.expr) -> Any:
    """A constant or a list. Words may go without the quotes that a shell would eat."""
    if isinstance(node, ast.List | ast.Tuple):
        return [_literal(item) for item in node.elts]
    if isinstance(node, ast.Name | ast.Attribute):
        return ast.unparse(node)
    return ast.literal_eval(node)
