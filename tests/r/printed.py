"""Running a line as a console would, and comparing its print with R's."""

import ast
import re
import warnings
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import multitreat as mt
from multitreat.r.shared.objects import as_text

NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]\d+)?(?![\w])")


# A call is spelled from the arguments' values here, and a rule's length means nothing.
CALL = re.compile(r"(?m)\b\w+\((?:formula = |ids = |~).*(?:\n    \S.*)*|^( -)+ ?$")
# What svycoxph prints in R only: tests that it leaves empty, and the concordance.
R_ONLY = re.compile(r"(?m)^(Likelihood ratio|Score \(|Concordance|  \(Note:| +observations).*\n")


def calls(topic):
    """A transcript's lines of Python, each with what R printed."""
    text = (Path(__file__).parent / "recorded" / f"{topic}.txt").read_text(encoding="utf-8")
    return re.findall(r"^py> ([^\n]*)\n(.*?)(?=^R> |\Z)", reworded(text), flags=re.M | re.S)


def console(**variables):
    """A namespace with every function of mt.r."""
    return {name: getattr(mt.r, name) for name in mt.r.__all__} | {"np": np} | variables


def run(line, names):
    """What the line's last statement, an expression, prints."""
    *setup, last = ast.parse(line).body
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mt.MultitreatWarning)
        exec(compile(ast.Module(setup, []), "<setup>", "exec"), names)
        value = eval(compile(ast.Expression(last.value), "<line>", "eval"), names)
    plain = type(value) is pd.Series or isinstance(value, float) or type(value) is list
    return as_text(np.asarray(value)) if plain else repr(value)


def reworded(theirs):
    """R's print, with our own sentence for the note that names the treated arm."""
    return re.sub(r"(?m)^Note .*treatATT,", "The tx columns describe the treated arm,", theirs)


def lines(text):
    return [line.rstrip() for line in text.strip("\n").rstrip().splitlines()]


def layout(text):
    """The text with its digits masked, so that every space still counts."""
    return [re.sub(r"\d", "0", line) for line in lines(text)]


def words(text):
    return NUMBER.sub("#", text).split()


def assert_numbers(ours, theirs, rel=0.0, units=1):
    """The same words, and numbers within `units` of R's last digit, or `rel` of R's value."""
    assert words(ours) == words(theirs), f"\n{ours}\n\nR:\n{theirs}"
    for got, expected in zip(NUMBER.findall(ours), NUMBER.findall(theirs), strict=True):
        whole = expected.lstrip("-").isdigit()
        digit = 0 if whole else 1.001 * units * 10.0 ** Decimal(expected).as_tuple().exponent
        close = float(got) == pytest.approx(float(expected), rel=rel, abs=digit)
        assert close, f"{got} is not {expected}:\n{ours}\n\nR:\n{theirs}"


def assert_same_tables(ours, theirs, line):
    """The same layout and numbers, apart from the call and the sign that R gives to a zero."""
    theirs = re.sub(r"-(?=0(\.0+)?(\s|$))", " ", R_ONLY.sub("", theirs))
    ours, theirs = CALL.sub("", ours), CALL.sub("", theirs)
    assert_numbers(ours, theirs)
    assert layout(ours) == layout(theirs), line
