"""Arms, gaps, column types and the outcome."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from multitreat.data.arms import read_arms
from multitreat.data.formula import parse_expression
from multitreat.data.outcome import read_outcome
from multitreat.data.scope import Scope
from multitreat.errors import InputError, MultitreatWarning


@pytest.mark.parametrize(
    ("column", "arms", "ordered"),
    [
        (["b", "None", "a"], ("None", "a", "b"), False),
        ([10, -1, 0], (-1, 0, 10), True),
        (["10", "2", "1"], ("1", "2", "10"), True),
        ([True, False, True], (False, True), True),
        ([1.5, 0.5, 2.0], (0.5, 1.5, 2.0), True),
        ([2.0, np.nan, 1.0], (1, 2), True),
        (pd.Categorical(["lo", "hi", "mid"], ["lo", "no", "mid", "hi"]), ("lo", "mid", "hi"), True),
    ],
)
def test_the_order_of_arms(column, arms, ordered):
    codes, found, has_order = read_arms(pd.Series(column), None)
    assert (found, has_order) == (arms, ordered)
    assert [found[k] for k in codes if k >= 0] == list(pd.Series(column).dropna())


def test_levels_set_the_order_and_may_be_text():
    codes, arms, ordered = read_arms(pd.Series([1, 2, 3, 1]), ["3", "1", "2"])
    assert (list(codes), arms, ordered) == ([1, 2, 0, 1], (3, 1, 2), True)
    with pytest.raises(InputError, match="must name each arm"):
        read_arms(pd.Series([1, 2, 3]), [1, 2])


def test_each_dropped_row_is_counted_once_under_its_first_reason(build, table):
    data = table.assign(s=1.0).set_axis([7] * len(table))
    for name, rows in {"y": [0, 1], "w": [1, 2], "a": [2, 3, 4], "c": [9]}.items():
        data.iloc[rows, data.columns.get_loc(name)] = np.nan
    data.iloc[5, -1] = 0
    sample = build("a + b", data, outcome=["y"], sampling_weights="s")
    assert list(sample.rows) == list(range(6, 60))
    assert dict(sample.dropped) == {
        "no outcome ('y')": 2,
        "no treatment ('w')": 1,
        "missing covariates ('a')": 2,
        "sampling weight of zero": 1,
    }
    with pytest.raises(InputError, match="3 rows of 'a', and missing='raise'"):
        build("a", data.assign(w=table.w.to_numpy()), missing="raise")


def test_gaps_can_be_filled_and_indicated(build, table):
    data = table.assign(a=table.a.mask(table.index < 5), g=table.g.mask(table.index > 55))
    matrix = build("a + g", data, missing="indicate").matrix
    found = pd.DataFrame(matrix.raw(), columns=matrix.names)
    assert found["a"].to_numpy() == pytest.approx(data.a.fillna(data.a.median()))
    assert list(found["a:<NA>"]) == list(data.a.isna())
    assert list(found["g[T.<NA>]"]) == list(data.g.isna())


def test_a_level_that_leaves_with_its_rows_is_dropped_aloud(build, table):
    with pytest.warns(MultitreatWarning, match="1 collinear design column after trimming"):
        sample = build("a + g", table).take(np.flatnonzero(table.g != "u"), "trimming")
    assert sample.matrix.names == ("a", "g[T.v]")
    assert sample.covariates[1].levels == ("v", "x")
    assert sample.matrix.raw()[:, 0] == pytest.approx(table.a[table.g != "u"])


def test_extreme_scales_survive(build, table):
    data = table.assign(a=1e9 + 1e3 * table.a, b=1e-6 * table.b)
    assert build("a + b", data).matrix.raw() == pytest.approx(
        data[["a", "b"]].to_numpy(), rel=1e-12
    )


def test_numbers_in_disguise(build, table):
    plain = build("a", table).matrix.z
    for column in (table.a.astype(object), table.a.map(Decimal)):
        assert build("a", table.assign(a=column)).matrix.z == pytest.approx(plain)
    with pytest.warns(MultitreatWarning, match="'a' holds numbers stored as text"):
        assert build("a", table.assign(a=table.a.map(repr))).matrix.z == pytest.approx(plain)
    digits = table.assign(a=(table.index % 12).astype(str))
    with pytest.warns(MultitreatWarning, match=r"factor with 12 levels. Write as.numeric\(a\)"):
        build("a", digits)
    assert list(build("as.numeric(a)", digits).matrix.raw()[:, 0]) == list(table.index % 12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda d: d.assign(a=d.a.astype(object).mask(d.index == 3, "?")),
            r"'\?' \(first in row 3",
        ),
        (lambda d: d.assign(a=1j), "'a' has type complex"),
        (lambda d: d.assign(a=[[1]] * len(d)), "'a' holds neither numbers nor labels"),
        (lambda d: d.assign(a=d.a * 1e200), "'a' are too large"),
        (lambda d: d.assign(w=[1, "1"] * 30), "mixes numbers and text"),
        (lambda d: d.assign(w="p"), "only one arm, 'p'"),
        (lambda d: d.rename(columns={"b": "a"}), "several columns named 'a'"),
        (lambda d: d.iloc[:0], "no rows"),
        (lambda d: d.to_numpy(), "data must be a pandas"),
        (lambda d: {"w": [1, 2], "a": [1]}, "do not form a table"),
    ],
)
def test_faults_are_named(build, table, change, message):
    with pytest.raises(InputError, match=message):
        build("a", change(table))


def test_the_sample_is_safe_from_later_changes(build, table):
    sample, before = build("a", table), table.a.copy()
    table.loc[:, "a"] = 0.0
    assert list(sample.covariates[0].values) == list(sample.table.a) == list(before)


def test_outcomes(build, table):
    data = table.assign(died=np.where(table.b > 0, "yes", "no"))
    scope, sample = Scope(data, {}), build("c", data)

    def read(text):
        return read_outcome(parse_expression(text, scope), scope, sample)

    assert read("log(a) - y").values == pytest.approx(np.log(table.a) - table.y)
    assert (read("died").event, list(read("died").values)) == ("yes", list(table.b > 0))
    assert list(read("a > 2 & died == 'no'").values) == list((table.a > 2) & (table.b <= 0))
    with pytest.raises(InputError, match=r"'log\(b\)' is undefined in \d+ rows"):
        read("log(b)")
