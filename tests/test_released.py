"""A program written against release 0.1.0 keeps working.

A later release may add names, optional arguments, columns, keys and printed lines, and reword its
prose. It may not lose or change any that were recorded. To correct a wrong result, edit its entry
in the recording and say so in the changelog.
"""

import json

import pytest

from tests.released.calls import CALLS
from tests.released.record import RECORDING, interface, plain

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
RELEASED = json.loads(RECORDING.read_text("utf-8"))


def breaks(then, now, where=""):
    """Each place where `now` has lost or changed something of `then`."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, item in then.items():
            if key in now:
                yield from breaks(item, now[key], f"{where}/{key}")
            else:
                yield f"{where} has lost {key!r}"
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for i, pair in enumerate(zip(then, now)):
            yield from breaks(*pair, f"{where}/{i}")
    elif now != (pytest.approx(then, rel=1e-6, abs=1e-7) if isinstance(then, float) else then):
        yield f"{where} was {then!r} and is {now!r}"


def test_the_names_arguments_and_flags_remain():
    then = {name: entry for name, entry in RELEASED.items() if name not in CALLS}
    assert len(then) > 50
    assert not (found := list(breaks(then, interface()))), "\n".join(found)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_gives_the_same_numbers_labels_and_tables(name):
    assert not (found := list(breaks(RELEASED[name], plain(CALLS[name]())))), "\n".join(found)


def test_only_additions_pass():
    then = {"a": [1.0, "x"], "b": {"c": None}}
    assert not list(breaks(then, {"a": [1 + 1e-9, "x"], "b": {"c": None, "d": 2}, "e": 3}))
    for change in ({"a": [1.001, "x"]}, {"a": [1.0, "y"]}, {"a": [1.0]}, {"b": {}}, {"b": None}):
        assert len(list(breaks(then, then | change))) == 1
