"""Lines of R, and their ports, print the same on the simulated reference tables."""

from pathlib import Path

import pandas as pd
import pytest

from multitreat.r.shared.objects import Parts
from tests.r.printed import assert_numbers, assert_same_tables, calls, console, layout, run

HERE = Path(__file__).parent
# R's CBPS stops with its balance equations off by about 1e-4; the rest is exact.
RELATIVE = {"balancing": 2e-3}


def columns(table):
    covariates = table[["x1", "x2", "x3", "x4", "region"]]
    return pd.get_dummies(covariates, prefix_sep="", drop_first=True, dtype=float)


def namespace():
    return console(
        d=pd.read_csv(HERE.parent / "reference" / "three_arm.csv"),
        two=pd.read_csv(HERE.parent / "reference" / "two_arm.csv"),
        f="arm ~ x1 + x2 + x3 + x4 + region",
        columns=columns,
        first=lambda parts, n: Parts(dict(parts.items()[:n])),
    )


@pytest.mark.parametrize("topic", ["twang", "survey", "multilevel", "psweight", "balancing"])
def test_ported_lines_print_what_r_prints(topic):
    names, recorded = namespace(), calls(topic)
    assert len(recorded) > 5
    for line, theirs in recorded:
        ours = run(line, names)
        assert_numbers(ours, theirs, RELATIVE.get(topic, 0))
        if topic not in RELATIVE:
            assert layout(ours) == layout(theirs), line


@pytest.mark.parametrize("topic", ["weightit", "cobalt", "matchit"])
def test_everyday_lines_print_what_r_prints(topic, cohort):
    names, recorded = console(d=cohort), calls(topic)
    assert len(recorded) > 30
    for line, theirs in recorded:
        assert_same_tables(run(line, names), theirs, line)
