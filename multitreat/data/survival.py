"""A time to an event on a sample's rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from multitreat.data.assemble import check_outcome
from multitreat.data.columns import as_numbers
from multitreat.data.expressions import Expression
from multitreat.data.language import vectors
from multitreat.data.outcome import Outcome
from multitreat.data.sample import Sample
from multitreat.data.scope import Scope
from multitreat.data.surv_call import argument, surv_call
from multitreat.data.variables import Variable
from multitreat.errors import InputError, count, listing, suggest, warn

CENSORED, EVENT, COMPETING = 0, 1, 2
# Times that differ by less than this share are one time: the rest is the rounding of arithmetic.
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False, kw_only=True)
class Survival(Outcome):
    """`values` are the times at which the rows' follow-up ends.

    Attributes
    ----------
    status : (n,) array
        `CENSORED`, `EVENT` or `COMPETING`.
    entry : (n,) array, optional
        The times at which follow-up begins.
    kinds
        The user's labels of each status, in that order.
    clock, source
        The names of the time and of the status, as the user wrote them.
    """

    status: np.ndarray
    entry: np.ndarray | None = None
    kinds: tuple[tuple[str, ...], ...] = (("0",), ("1",), ())
    clock: str = "time"
    source: str = "status"

    def take(self, rows: np.ndarray) -> Survival:
        entry = None if self.entry is None else self.entry[rows]
        return replace(super().take(rows), status=self.status[rows], entry=entry)

    @property
    def is_binary(self) -> bool:
        return False

    @property
    def competes(self) -> bool:
        return bool(self.kinds[COMPETING])

    @property
    def followed(self) -> np.ndarray:
        """(n,): whether a row is ever at risk. One that ends at time 0 is."""
        if self.entry is None:
            return np.ones(len(self.values), dtype=bool)
        return (self.entry < self.values) | (self.entry == 0)


def read_survival(
    expression: Expression,
    scope: Scope,
    sample: Sample,
    event: Any = None,
    censored: Any = None,
    at: float = np.inf,
) -> Survival:
    """Evaluate a ``Surv()`` call. `event` and `censored` are each a label or a list of them."""
    call = surv_call(expression)
    treatment = [column for column, role in sample.roles.items() if role == "treatment"]
    for part in (call.time, call.status):
        if part is not None and part.variables:
            check_outcome(part, sample.formula, treatment, scope)
    time = read_durations(call.time, scope, sample, "time")
    if ((time == 0) | (time == 1)).all():
        warn(f"The time {call.time.label!r} is only ever 0 or 1. In Surv() the status comes last.")
    if call.entry is None:
        entry, time = None, _tied(time, at)
    else:
        entry = read_durations(call.entry, scope, sample, "entry time")
        entry, time = np.split(_tied(np.append(entry, time), at), 2)
    found = Survival(
        expression.label,
        time,
        status=np.full(sample.n, EVENT, np.int8),
        entry=entry,
        clock=call.time.label,
    )
    if call.status is not None:
        variable = argument(call.status, scope, "status")
        _check_complete(variable, sample, "status")
        status, kinds = _status(variable, event, censored, sample.inside)
        found = replace(found, status=status[sample.rows], kinds=kinds, source=call.status.label)
    elif event is not None or censored is not None:
        raise InputError(f"event and censored are labels of a status, and {found.name} has none.")
    if call.entry is not None:
        found = _with_checked_entry(found, call.entry.label)
    if not (found.status == EVENT).any():
        raise InputError(
            f"No row has the event ({found.source} = {' or '.join(found.kinds[EVENT])}), so "
            "there is no effect to estimate."
        )
    return found


def read_durations(expression: Expression, scope: Scope, sample: Sample, role: str) -> np.ndarray:
    """(n,) lengths of time, none negative. Those of a timedelta column are in days."""
    variable, name = argument(expression, scope, role), expression.label
    _check_complete(variable, sample, role)
    if variable.vector.kind == "date":
        raise InputError(
            f"The {role} {name!r} is a date, and a length of time is needed. Subtract the date "
            f"at which the treatment began, as in {name} - start."
        )
    column = as_numbers(variable.on(sample.rows, role).covariate(name))
    if column.levels is not None:
        raise InputError(f"The {role} {name!r} is text ({listing(column.levels, 3)}), not numbers.")
    if negative := int((column.values < 0).sum()):
        raise InputError(
            f"The {role} {name!r} is negative in {count(negative, 'row')} (the least is "
            f"{column.values.min():g}). Correct those rows, or leave them out."
        )
    if not column.values.max() < 1e100:
        raise InputError(f"The {role} {name!r} is infinite or too large to square. Rescale it.")
    return column.values


def _tied(times: np.ndarray, at: float) -> np.ndarray:
    """Times that differ only by rounding, from each other or from `at`, made equal.

    Else 3 * 0.1 would come after at=0.3, and so would 0.3 stored in single precision.
    """
    ordered = np.unique(times)
    apart = np.diff(ordered, prepend=-np.inf) > _ROUNDING * ordered
    if not apart.all():
        least = ordered[apart]
        times = least[np.searchsorted(least, times, "right") - 1]
    if at < np.finfo(np.float32).max:
        same = (abs(times - at) <= _ROUNDING * at) | (times == float(np.float32(at)))
        times = np.where(same, at, times)
    return times


def _check_complete(variable: Variable, sample: Sample, role: str) -> None:
    if lacking := int(variable.vector.missing[sample.rows].sum()):
        raise InputError(
            f"The {role} {variable.expression.label!r} is missing or undefined in "
            f"{count(lacking, 'row')} of the design, whose weights would not hold without them. "
            "Drop those rows before the design is made."
        )


def _with_checked_entry(found: Survival, name: str) -> Survival:
    assert found.entry is not None
    if late := int((found.entry > found.values).sum()):
        raise InputError(
            f"The entry {name!r} is after the exit {found.clock!r} in {count(late, 'row')}. "
            "Surv(entry, time, status) takes both on one clock; time is not the length of stay."
        )
    if never := int((~found.followed).sum()):
        events = int((found.status[~found.followed] != CENSORED).sum())
        warn(
            f"The entry {name!r} equals the exit in {count(never, 'row')}, with "
            f"{count(events, 'event')}. They stay in the design but are never at risk, so those "
            "events do not count. To count them, add a little to their exit times."
        )
        found = replace(found, status=found.status * found.followed)
    return found if found.entry is None or found.entry.any() else replace(found, entry=None)


def _status(
    variable: Variable, event: Any, censored: Any, inside: np.ndarray | None
) -> tuple[np.ndarray, tuple[tuple[str, ...], ...]]:
    """The status of every row of the table, and the labels of each kind.

    A label that occurs only in rows that are not `inside` the subset is no competing event.
    """
    name, factor = variable.expression.label, vectors.as_factor(variable.vector)
    labels = [vectors.word(level) for level in factor.levels]
    known = f"The status {name!r} has the values {listing(labels)}"
    seen = labels
    if inside is not None:
        seen = [labels[code] for code in np.unique(factor.codes[inside]) if code >= 0]
    if (usual := _coding(labels, seen)) is not None:
        labels, seen = (
            [label.upper() if label.upper() in usual else label for label in own]
            for own in (labels, seen)
        )
    choices = list(dict.fromkeys([*labels, *(usual or ())]))
    events, lost = (
        _named("event", event, choices, known),
        _named("censored", censored, choices, known),
    )
    choices = list(usual or choices)
    if events is None and lost is None:
        if usual is None:
            raise InputError(
                f"{known}, where 0 and 1, or true and false, are expected. Name the value that "
                "is the event with event=, and the one that means censoring with censored=. Any "
                "others are then competing events."
            )
        lost, events = [usual[0]], [usual[1]]
    if lost is None:
        assert events is not None
        lost = [label for label in choices if label not in events]
        if len(lost) > 1 and "0" not in lost:
            raise InputError(
                f"{known}. Say which means censoring with censored=, or censored=[] if none "
                "does. The others are then competing events."
            )
        lost = ["0"] if "0" in lost else lost
    if events is None:
        events = [label for label in choices if label not in lost]
        if len(events) != 1:
            raise InputError(f"{known}. Say which is the event with event=; the others compete.")
    if both := [label for label in events if label in lost]:
        raise InputError(f"{listing(both)} cannot be both the event and censored.")
    if not events:
        raise InputError(f"event must name a value. {known}.")
    others = [label for label in seen if label not in events + lost]
    kind = [EVENT if label in events else COMPETING * (label in others) for label in labels]
    status = np.array([*kind, CENSORED], dtype=np.int8)[factor.codes]
    return status, (tuple(lost), tuple(events), tuple(others))


# Censored and event. A status that is always 1 is all events, as in R.
_CODINGS = (("0", "1"), ("FALSE", "TRUE"), ("1", "2"))


def _coding(labels: list[str], seen: list[str]) -> tuple[str, str] | None:
    """The usual coding that all the table's `labels` follow, or else those `seen` in the subset."""
    everywhere, within = ({label.upper() for label in own} for own in (labels, seen))
    for pair in _CODINGS:
        # Beside a 0 in other rows, 1 and 2 are two kinds of event.
        if everywhere <= {*pair} or (within == {*pair} and "0" not in everywhere - within):
            return pair
    return None


def _named(option: str, given: Any, labels: list[str], known: str) -> list[str] | None:
    """The labels that an option names. A number may be written as text, and 1 is true."""
    if given is None:
        return None
    same = {"0": "FALSE", "1": "TRUE", "FALSE": "0", "TRUE": "1"}
    found = []
    for value in given if isinstance(given, list | tuple | set | np.ndarray) else [given]:
        word = vectors.word(value)
        spellings = (word, word.upper() if word.upper() in same else "", same.get(word.upper()))
        match = next((label for label in spellings if label in labels), None)
        if match is None:
            raise InputError(f"{option}={value!r} is not known.{suggest(word, labels)} {known}.")
        found.append(match)
    return found
