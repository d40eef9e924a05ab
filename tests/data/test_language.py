"""What the random comparison with R leaves out: Python's spellings, dtypes and refusals."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multitreat.data.engines import ENGINES
from multitreat.data.scope import Scope
from multitreat.data.variables import evaluate_column
from multitreat.errors import InputError, MultitreatWarning, collect

NA = None
SMALL = pd.DataFrame(
    {
        "x": [1.0, NA, 3.0, 8.0],
        "z": [-1.0, 1.0, NA, 0.0],
        "g": ["a", "b", NA, "b"],
        "dose": ["5", "10", "10", "20"],
        "f": pd.Categorical([10, 20, 20, 40]),
        "day": pd.to_datetime(["2020-01-31", NA, "2021-07-01", "1969-12-31"]),
    },
    index=[7, 7, 5, 1],
)
CALLERS = {"twice": lambda x, by=2: x * by, "rank": lambda x: -x, "knots": [1, 3], "log": None}
CALLERS["own"] = np.array([5, 6, 2, 7])


def values(text):
    column = evaluate_column(text, Scope(SMALL, CALLERS))
    assert column.index.equals(SMALL.index)
    return [NA if pd.isna(value) else value for value in column]


@pytest.mark.parametrize(
    ("text", "expected"),
    {
        # Python's functions see the complete rows, and the others stay missing.
        "np.where(z > 0, 1, 0)": [0, 1, NA, 0],
        "x > np.quantile(x, 0.5)": [False, NA, False, True],
        "x.isin([1, 8])": [True, NA, False, True],
        "x.fillna(0)": [1, 0, 3, 8],
        "g.str.upper()": ["A", "B", NA, "B"],
        "day.dt.year": [2020, NA, 2021, 1969],
        "x.groupby(g).transform('max')": [1, 8, NA, 8],
        "x.map(lambda v: v + 1)": [2, NA, 4, 9],
        "(x > 2).astype(int)": [0, NA, 1, 1],
        "~(x > 2) or z not in [0, 1]": [True, NA, True, False],
        "2 * x % 3 + x // 2": [2, NA, 1, 5],
        "twice(x, by=3)": [3, NA, 9, 24],
        "rank(x)": [-1, NA, -3, -8],
        "log(x, 2) > 2": [False, NA, False, True],
        "x - knots[0]": [0, NA, 2, 7],
        "x - own[0] - own[-1]": [-11, NA, -9, -4],
        "x - own[0:2].sum() - sum(own[own > 6])": [-17, NA, -15, -10],
        "x - np.sort(x)[1] - x[1]": [-3, NA, -1, 4],
        "cut(x, c(0, 2, Inf))": ["(0,2]", NA, "(2,Inf]", "(2,Inf]"],
        "x - quantile(x, [0, 1])[0] - quantile(x, 0:1)[2]": [-8, NA, -6, -1],
        # dplyr's and lubridate's
        "coalesce(x, z, 0)": [1, 1, 3, 8],
        "if_else(x > 2, 'hi', 'lo', missing='none')": ["lo", "none", "hi", "hi"],
        "dplyr::between(x, 1, 3)": [True, NA, True, False],
        "ntile(x, 2)": [1, NA, 1, 2],
        "na_if(z, -1)": [NA, 1, NA, 0],
        "year(day) + month(day)": [2021, NA, 2028, 1981],
        # The deliberate differences from R.
        "x - mean(x)": [-3, NA, -1, 4],
        "x - mean(x, na.rm=FALSE)": [NA] * 4,
        "dose > 7": [False, True, True, True],
        "dose == 5.0 | f > 30": [True, False, False, True],
        "ifelse(z > 0, f, 40)": ["40", "20", NA, "40"],
        "quarters(day)": ["Q1", NA, "Q3", "Q4"],
        "addNA(g)": ["a", "b", "<NA>", "b"],
    }.items(),
)
def test_values(text, expected):
    assert values(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    {
        "mean(x, foo=1) + x": "does not take the argument 'foo'",
        "ns(x, 2, penalty=1)": "does not take the argument 'penalty'",
        "g == c('a', 'b')": "pairs 4 values with 2.*%in%",
        "x > 0 && z > 0": "write & for &&",
        "ifelse(x = 1, z, 0)": "does not take the argument 'x'",
        "0 < x < 2": "do not chain",
        "factor(g) > 'a'": "no order to compare by",
        "ordered(g) > 'c'": "'c' is not among the levels",
        "as.numeric(paste(g))": "are not numbers. To number them",
        "factor(g, c('No', 'Yes'))": "none of the values.*labels=",
        "as.Date(g)": "is not a date",
        "sqrt(z)": "undefined in 1 row",
        "np.sqrt(z)": "undefined in 1 row",
        "mean(x)": "1 value, not one a row",
        "x - quantile(x)[0]": "positions run from 1",
        "ns(x, knots=20)": "knot 20 lies outside the range 1 to 8",
        "rcs(x, 4)": r"not supported.*ns\(x",
        "s(x)": r"not supported.*ns\(x",
        "strata(g)": r"not supported.*factor\(\)",
        "offset(x)": "not supported",
        "tweak(x)": "unknown function 'tweak'. Add the column",
        "x %in% 1:1e9": "the limit is 10,000,000",
        "x %in% seq(0, 1, 1e-9)": "the limit is 10,000,000",
        "x %in% rep(1:1e4, 1e4)": "the limit is 10,000,000",
        "x %in% range(0, 1000000000)": "the limit is 10,000,000",
        "cut(x, 1e9)": "the limit is 10,000",
        "poly(x, 1e6)": "from 1 to 25",
        "poly(x, z, x, z, degree=25, raw=TRUE)": "the limit is 2,000 columns",
        "bs(x, df=100000)": "the limit is 2,000 columns",
        "ns(x, df=1e9)": "the limit is 2,000 columns",
        "cr(x, df=100000)": "the limit is 2,000 columns",
        "+".join("x" * 5000): "too long",
    }.items(),
    ids=lambda text: text[:30],
)
def test_refusals_name_their_cause(text, message):
    with pytest.raises(InputError, match=message):
        values(text)


@pytest.mark.parametrize(
    ("text", "expected", "message"),
    [
        ("as.numeric(f)", [1, 2, 2, 3], "positions of its levels"),
        ("as.numeric(g)", [1, 2, NA, 2], "took 'a' as 1"),
        ("g == 'B'", [False, False, NA, False], "no row has. Did you mean 'b'"),
        ("as.integer(relevel(factor(z + 1), 2)) * 0", [0, 0, NA, 0], "R would take the level"),
    ],
)
def test_likely_slips_are_pointed_out(text, expected, message):
    with collect() as said:
        assert values(text) == expected
    assert message in said[0]


def dates():
    days = pd.Series([datetime.date(2020, 1, 2), NA])
    stamps = pd.to_datetime(days)
    yield from (days, days.fillna(np.nan), stamps, stamps.astype(object), stamps.astype("M8[ns]"))
    yield from (stamps.dt.tz_localize("Asia/Tokyo"), stamps.dt.to_period("D"))
    yield days.astype("date32[pyarrow]")
    yield from (stamps - pd.Timestamp(0), (stamps - pd.Timestamp(0)).astype(object))


def test_dates_of_every_dtype_are_days():
    for column in dates():
        found = evaluate_column("as.numeric(day)", {"day": column})
        np.testing.assert_array_equal(found, [18263, np.nan], str(column.dtype))
    far = {"day": [datetime.date(1, 1, 1), datetime.date(9999, 1, 1)]}
    assert list(evaluate_column("as.numeric(day)", far)) == [-719162, 2932532]
    assert list(evaluate_column("24 * at", {"at": [datetime.time(6), datetime.time(18)]})) == [
        6,
        18,
    ]


@pytest.mark.parametrize(
    ("right", "formulaic", "patsy"),
    [
        ("I(a^2 + 1)", "I(a**2+1)", "I(a ** 2 + 1)"),
        ("I(a > 2 & b < 0)", "I((a > 2) & (b < 0))", "I((a > 2) & (b < 0))[T.True]"),
        ("bs(a, df=3)", "bs(a, df=3)[3]", "bs(a, df=3)[2]"),
        ("C(g, Sum)", "C(g, Sum)[S.v]", "C(g, Sum)[S.v]"),
        ("C(g, Treatment('x'))", "C(g, Treatment('x'))[T.v]", "C(g, Treatment('x'))[T.v]"),
        ("a * I(b > 0)", "a:I(b>0)", "a:I(b > 0)[T.True]"),
        ("g:poly(a, 2)", "g[x]:poly(a, 2)[1]", "g[x]:poly(a, 2)[1]"),
    ],
)
def test_the_last_columns_name(build, table, right, formulaic, patsy):
    found = [build(right, table, engine=engine).matrix.names[-1] for engine in ENGINES]
    assert found == [formulaic, patsy]


@pytest.mark.parametrize("part", ["s{}", "I(s{} == 'a')"])
def test_crossed_factors_are_counted_before_they_are_built(build, part):
    wide = pd.DataFrame(np.random.default_rng(0).choice(["a", "b"], (60, 14))).add_prefix("s")
    wide["w"] = [0, 1] * 30
    for operator in ":*":
        with pytest.raises(InputError, match="the limit is 2,000 columns"):
            build(operator.join(map(part.format, range(12))), wide)


def test_indicators_cover_terms_of_several_columns(build, table):
    data = table.assign(a=table.a.mask(table.index < 5), g=table.g.mask(table.index > 55))
    matrix = build("I(a * (g == 'u'))", data, missing="indicate").matrix
    found = dict(zip(matrix.names, matrix.raw().T))
    assert list(found["a:<NA>"]) == list(data.a.isna())
    assert list(found["g:<NA>"]) == list(data.g.isna())
    assert build("a + is.na(a)", data, missing="indicate").matrix.names == ("a", "is.na(a)")


def test_text_that_spells_fractions_counts_in_arithmetic(table):
    with pytest.warns(MultitreatWarning, match="numbers stored as text"):
        found = evaluate_column("log(a) - np.log(a)", table.assign(a=table.a.map(repr)))
    assert list(found) == pytest.approx([0] * len(table))


PIECES = ["x", "g", "f", "day", "1", "'a'", "NA", *"+-*^:<&|!,()[]=", "%in%", "==", ".a", " if "]
PIECES += [f"{name}(" for name in ("c", "cut", "factor", "ifelse", "mean", "C", "poly", "pmax")]


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=9))
def test_any_text_gives_a_column_or_is_refused(pieces):
    text = " ".join(pieces)
    try:
        with collect():
            found = values(text + ")" * (text.count("(") - text.count(")")))
    except InputError:
        return
    assert len(found) == len(SMALL)
