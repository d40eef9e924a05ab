"""The call ``Surv(time, status)`` or ``Surv(entry, time, status)`` on a formula's left side."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from multitreat.data.columns import covariate, without_blanks
from multitreat.data.expressions import Expression
from multitreat.data.language import vectors
from multitreat.data.language.spelling import spell
from multitreat.data.language.syntax import Node
from multitreat.data.scope import Scope
from multitreat.data.variables import Variable, evaluate, one_column
from multitreat.errors import InputError

_FORMS = "Write Surv(time, status), or Surv(entry, time, status) for late entry."
_ARGUMENTS = ("time", "time2", "event")


class SurvCall(NamedTuple):
    """Without a status, every row ends in the event."""

    entry: Expression | None
    time: Expression
    status: Expression | None


def is_surv(expression: Expression | None) -> bool:
    return expression is not None and expression.function == "Surv"


def surv_call(expression: Expression) -> SurvCall:
    """The arguments, matched as R matches them."""
    arguments = expression.tree.parts[1:]
    named = {node.text: node.parts[0] for node in arguments if node.kind == "keyword"}
    if "type" in named and named.pop("type").value not in ("right", "counting", "mstate"):
        raise InputError(f"Surv() takes right-censored times only, not other types. {_FORMS}")
    if unknown := [name for name in named if name not in _ARGUMENTS]:
        raise InputError(f"Surv() has no argument {unknown[0]!r}. {_FORMS}")
    unnamed = [node for node in arguments if node.kind != "keyword"]
    free = [name for name in _ARGUMENTS if name not in named]
    named |= dict(zip(free, unnamed))
    if len(unnamed) > len(free) or "time" not in named:
        raise InputError(f"{expression.label} has the wrong arguments. {_FORMS}")
    given = [_expression(named[name]) for name in _ARGUMENTS if name in named]
    if len(given) == 3:
        return SurvCall(*given)
    return SurvCall(None, given[0], given[1] if len(given) == 2 else None)


def argument(expression: Expression, scope: Scope, role: str) -> Variable:
    """One argument in every row of the table. A constant stands for all rows."""
    if expression.tree.kind == "constant" and isinstance(expression.tree.value, int | float):
        values = np.full(len(scope.table), expression.tree.value)
        return Variable(expression, vectors.number(values))
    variable = one_column(evaluate(expression, scope, role), role)
    if expression.is_column and variable.vector.has_labels:
        column = without_blanks(scope.table[expression.label], role)
        return Variable(expression, vectors.from_covariate(covariate(column)))
    return variable


def presence(expression: Expression, scope: Scope) -> Variable:
    """A variable that is missing wherever one of the call's arguments is."""
    parts = zip(surv_call(expression), ("entry time", "time", "status"))
    lacking = [argument(part, scope, role).missing for part, role in parts if part is not None]
    return Variable(expression, vectors.number(np.where(np.any(lacking, axis=0), np.nan, 0.0)))


def _expression(node: Node) -> Expression:
    if node.kind == "column":
        return Expression.column(node.text)
    return Expression(spell(node), tuple(dict.fromkeys(_columns(node))), node)


def _columns(node: Node) -> Iterator[str]:
    if node.kind == "column":
        yield node.text
    for part in node.parts:
        yield from _columns(part)
