"""Our value of an expression, or our design matrix of a formula, against R's answer."""

import numpy as np

from multitreat.data.engines import ENGINES
from multitreat.data.formula import parse, parse_expression
from multitreat.data.language.vectors import word
from multitreat.data.scope import Scope
from multitreat.data.terms import Terms
from multitreat.data.variables import evaluate
from multitreat.errors import InputError, collect

AGREES, DIFFERS = "agrees", "differs"


def verdict(kind, text, answer, data):
    """One of "agrees", "differs", "both refuse", "only R refuses" and "refused: <cause>"."""
    try:
        with collect():
            same = (_expression if kind == "expression" else _formula)(text, answer, data)
    except InputError as error:
        return "both refuse" if "error" in answer else f"refused: {error}"
    return "only R refuses" if "error" in answer else AGREES if same else DIFFERS


def _expression(text, answer, data):
    scope = Scope(data, {})
    ours = evaluate(parse_expression(f"I({text})", scope), scope).vector.used()
    if "labels" in answer and not ours.has_labels:
        return ours.missing.all() and set(answer["labels"]) <= {"NA", None}
    if "labels" in answer:
        levels = [word(level) for level in ours.levels]
        labels = [[*levels, "NA"][code] for code in ours.codes]
        theirs = ["NA" if label is None else label for label in answer["labels"]]
        return labels == theirs and answer["levels"] in (None, levels)
    if "error" in answer or ours.has_labels:
        return ours.missing.all() and set(answer.get("values", ())) == {"NA"}
    theirs = np.array([np.nan if x in ("NA", None) else float(x) for x in answer["values"]])
    # R's integers have no negative zero, so a division by zero may differ in its sign.
    values, theirs = (np.where(np.isinf(x), np.inf, x) for x in (ours.values.ravel("F"), theirs))
    return values.shape == theirs.shape and np.allclose(values, theirs, 1e-8, 1e-9, equal_nan=True)


def _formula(text, answer, data):
    scope = Scope(data, {})
    terms = Terms(parse(text, scope), scope)
    rows = np.flatnonzero(~np.any([x.missing for x in terms.variables.values()], axis=0))
    if len(rows) < 2:
        raise InputError("Fewer than two rows are complete.")
    y = np.sin((rows + 1.0) ** 2)
    matrices = [terms.matrix(rows, engine).z for engine in ENGINES]
    return rows.tolist() == answer.get("rows") and all(
        np.allclose(z @ np.linalg.lstsq(z, y)[0], answer["fitted"], 0, 1e-5) for z in matrices
    )
