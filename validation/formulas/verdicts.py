"""Our value of an expression, or our design matrix of a formula, against R's answer."""

import numpy as np

from multitreat.data.columns import parse_numbers
from multitreat.data.engines import ENGINES
from multitreat.data.formula import parse, parse_expression
from multitreat.data.language.vectors import word
from multitreat.data.scope import Scope
from multitreat.data.terms import Terms
from multitreat.data.variables import evaluate
from multitreat.errors import InputError, collect

AGREES, DIFFERS = "agrees", "differs"
# The deliberate differences of docs/formulas.md that the grammar cannot avoid.
NUMERIC_ORDER = "deliberate: labels that all spell numbers are ordered as numbers"
ROUNDING = "deliberate: columns are constant or collinear but for rounding"


def verdict(kind, text, answer, data):
    """One of "agrees", "differs", "both refuse", "only R refuses", "refused: <cause>" and
    "deliberate: <difference>"."""
    try:
        with collect():
            same = (_expression if kind == "expression" else _formula)(text, answer, data)
    except InputError as error:
        return "both refuse" if "error" in answer else f"refused: {error}"
    if "error" in answer:
        return "only R refuses"
    return same if isinstance(same, str) else AGREES if same else DIFFERS


def _expression(text, answer, data):
    scope = Scope(data, {})
    ours = evaluate(parse_expression(f"I({text})", scope), scope).vector.used()
    if "labels" in answer and not ours.has_labels:
        return ours.missing.all() and set(answer["labels"]) <= {"NA", None}
    if "labels" in answer:
        levels = [word(level) for level in ours.levels]
        labels = [[*levels, "NA"][code] for code in ours.codes]
        theirs = ["NA" if label is None else label for label in answer["labels"]]
        if labels != theirs or answer["levels"] in (None, levels):
            return labels == theirs
        by_number = (np.diff(parse_numbers(tuple(levels))) >= 0).all()
        return by_number and answer["levels"] == sorted(levels) and NUMERIC_ORDER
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
    if rows.tolist() != answer.get("rows"):
        return False
    fitted = np.array(answer["fitted"])
    if all(np.allclose(z @ np.linalg.lstsq(z, y)[0], fitted, 0, 1e-5) for z in matrices):
        return True
    noise = any(0 < np.ptp(x.vector.values[rows]) < 1e-12 for x in terms.variables.values())
    return all(_but_for_rounding(z, y - fitted, noise) for z in matrices) and ROUNDING


def _but_for_rounding(z, residuals, noise):
    """Whether the rank is in doubt, and R's fit is ours along every direction that is not."""
    directions, sizes, _ = np.linalg.svd(z, full_matrices=False)
    clear = sizes > 1e-4 * sizes[0]
    return (noise or not clear.all()) and np.allclose(residuals @ directions[:, clear], 0, 0, 1e-5)
