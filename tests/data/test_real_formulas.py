"""Expressions as users of pandas, R and Stata write them, against columns made with pandas."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest

import multitreat as mt
from multitreat import r
from multitreat.data.formula import parse
from multitreat.data.scope import Scope
from multitreat.data.variables import evaluate, evaluate_column
from multitreat.errors import InputError, MultitreatWarning, collect

N, RNG = 40, np.random.default_rng(3)
SORTED = pd.DataFrame(
    {
        "id": RNG.permutation(N),
        "x": RNG.normal(size=N),
        "z": np.where(np.arange(N) % 7 == 3, np.nan, RNG.normal(size=N)),
        "k": RNG.integers(1, 4, N),
        "g": RNG.choice(["u", "v", "w"], N),
        "f": pd.Categorical(RNG.choice(["lo", "hi"], N), ["lo", "mid", "hi"]),
        "b": RNG.random(N) < 0.5,
        "a1c": RNG.choice([5.6, 5.7, 5.8], N),
        "start": pd.Timestamp("2020-01-01") + pd.to_timedelta(RNG.integers(0, 900, N), unit="D"),
        "hours": RNG.integers(1, 90, N),
    }
)
SORTED["end"] = SORTED.start + pd.to_timedelta(SORTED.hours, unit="h")
SORTED["written"], SORTED["single"] = SORTED.end.astype(str), SORTED.a1c.astype("float32")
D = SORTED.sample(frac=1, random_state=0)
SCORE, NOON = {"u": 0, "v": 1, "w": 5}, D.end.sort_values().iloc[N // 2] - pd.Timedelta("1min")
CALLERS = {
    "d": D,
    "original": SORTED,
    "score": SCORE,
    "by_id": SORTED.set_index("id").x,
    "doses": np.array([0, 10, 20, 40]),
    "change": lambda x: x - SORTED.k,
    "running": lambda x: x.sort_values().cumsum(),
    "fresh": lambda x: pd.Series(2 * x.to_numpy()),
    "within": lambda x, g: x.groupby(g).apply(lambda s: s - s.mean()),
}
GROUPED = D.groupby("g")
SAME = {
    "change(x)": D.x - D.k,
    "change(z)": D.z - D.k,
    "running(x)": D.x.sort_values().cumsum(),
    "fresh(x)": 2 * D.x,
    "within(x, g)": D.x - GROUPED.x.transform("mean"),
    "I(x - original.groupby('g')['x'].transform('mean'))": D.x - GROUPED.x.transform("mean"),
    "g.map(score)": D.g.map(SCORE),
    "g.map({'u': 0, 'v': 1, 'w': 5})": D.g.map(SCORE),
    "id.map(by_id)": D.x,
    "by_id[id]": D.x,
    "doses[k]": D.k.map({1: 10, 2: 20, 3: 40}),
    "I(k.astype(str) == '1')": D.k == 1,
    "z.where(z.notna(), 0)": D.z.fillna(0),
    "x.where(b, 0)": D.x * D.b,
    "z.fillna(z.groupby(g).transform('mean'))": D.z.fillna(GROUPED.z.transform("mean")),
    "z.groupby(g).shift()": GROUPED.z.shift(),
    "z.diff()": D.z.diff(),
    "f.cat.codes": D.f.cat.codes,
    "start.dt.year": D.start.dt.year,
    "I((end - start).dt.days)": D.hours // 24,
    f"I(end > '{NOON}')": D.end > NOON,
    f"I(as.POSIXct(written) > as.POSIXct('{NOON}'))": D.end > NOON,
    "difftime(written, start, units='hours')": D.hours,
    "I(as.Date(written, '%Y-%m-%d') - start)": D.hours // 24,
    "I(as.Date(cut(start, 'quarter')) == '2020-04-01')": D.start.dt.to_period("Q") == "2020Q2",
    "cut(start, as.Date(c('2020-01-01', '2021-01-01', '2023-01-01')), labels=FALSE)": 1
    + (D.start.dt.year > 2020),
    "I(single >= 5.7)": D.a1c >= 5.7,
    "I(single %in% c(5.6, 5.7))": D.a1c <= 5.7,
    "single.between(5.7, 5.8)": D.a1c >= 5.7,
    "cut(single, c(0, 5.7, 9), right=FALSE, labels=FALSE)": 1 + (D.a1c >= 5.7),
    "I(k > 3 - 1e-9)": D.k == 3,
    "ave(z, g, FUN=function(x) max(x, na.rm=TRUE))": GROUPED.z.transform("max"),
    "ave(x, g, FUN=seq_along)": GROUPED.cumcount() + 1,
    "ave(z, id, FUN=length)": 1 + 0 * D.k,
    "c(0, 1, 5)[f]": 5 * (D.f == "hi"),
    "c(10, 20, 40)[k + 0 * z]": D.k.map({1: 10, 2: 20, 3: 40}) + 0 * D.z,
    "replace(x, which(x > 1), 1)": D.x.clip(upper=1),
    "I(x / diff(range(x)))": D.x / np.ptp(D.x),
    "ecdf(x)(x)": D.x.rank() / N,
    "as.vector(scale(x))": (D.x - D.x.mean()) / D.x.std(),
    "duplicated(g)": D.g.duplicated(),
    "unclass(fct_relevel(g, 'w', 'v'))": D.g.map({"w": 1, "v": 2, "u": 3}),
    "unclass(C(g, contr.treatment(3, base=2)))": D.g.map({"v": 1, "u": 2, "w": 3}),
    "I(f:g == 'hi:u')": (D.f == "hi") & (D.g == "u"),
    "I(LETTERS[k] == 'B')": D.k == 2,
    "rowSums(d[, c('x', 'k')]) + + 1": D.x + D.k,
}


@pytest.mark.parametrize("text", SAME)
def test_a_term_is_the_column_that_pandas_makes(text):
    scope = Scope(D, CALLERS)
    (expression,) = parse(text, scope).expressions
    found = evaluate(expression, scope).vector
    assert not found.has_labels
    np.testing.assert_allclose(found.values, SAME[text][D.index].astype(float), atol=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    {
        "g != 1": "labels 'u', 'v', 'w' with the number 1.*labels=False",
        "g %in% 1:2": "with the number 1",
        "g %in% c('U', 'v')": "label 'U', which no row has. Did you mean 'u'",
        "b == 'True'": "Did you mean 'TRUE'",
        "k == 'two'": "numbers with the label 'two'",
        "standardize(x)": "not the one of that name that you defined",
    }.items(),
)
def test_what_cannot_be_meant_is_pointed_out(text, message):
    with pytest.warns(MultitreatWarning, match=message):
        evaluate_column(text, Scope(D, {"standardize": lambda x: x / x.max()}))


def test_a_list_may_hold_labels_that_no_row_has():
    with collect() as said:
        assert evaluate_column("g %in% c('u', 'other')", D).equals(D.g == "u")
    assert not said


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("x ~ k", {"by": "x > 0"}, "depends on the outcome"),
        ("x ~ k", {"by": "k + b"}, r"paste\(k, b\)"),
        ("x ~ k", {"subset": "~k < 2"}, "~ negates"),
        ("x ~ k", {"cluster": "~id"}, "without ~"),
        ("x ~ i.k", {}, r"factor\(k\)"),
        ("x ~ k##b", {}, r"a##b is a\*b"),
        ("x ~ inrange(k, 1, 2)", {}, "Use between"),
        ("x ~ k / 10", {}, r"calculation in I\(\)"),
    ],
)
def test_other_programs_spellings_are_refused_with_ours(formula, options, message):
    with pytest.raises(InputError, match=message):
        mt.estimate(formula, "g", D, **options)


def test_a_series_that_may_pair_with_the_wrong_rows_is_pointed_out():
    with pytest.warns(MultitreatWarning, match="'x' in another order"):
        Scope(D.reset_index(drop=True), {}).column(SORTED.x, "treat")
    with pytest.warns(MultitreatWarning, match="paired by index"):
        Scope(D, {}).column(pd.Series(D.x.to_numpy()), "treat")
    with collect() as said:
        scope = Scope(D, {})
        assert scope.table[scope.column(SORTED.x, "treat")].equals(D.x)
    assert not said


def test_arrow_keeps_its_order_of_levels_and_polars_its_clock():
    table = pa.table({"f": D.f.cat.as_ordered()}).to_pandas(types_mapper=pd.ArrowDtype)
    assert list(evaluate_column("f > 'mid'", table)) == list(D.f == "hi")
    zoned = pl.from_pandas(D[["end"]].assign(end=D.end.dt.tz_localize("Asia/Tokyo")))
    assert list(evaluate_column("hour(end)", zoned)) == list(D.end.dt.hour)


def test_positions_are_not_mistaken_for_a_files_codes(tmp_path):
    codes = pd.DataFrame({"years": [0, 8, 12], "grade": [1, 2, 3]})
    labels = {name: dict(zip(codes[name].tolist(), "abc")) for name in codes}
    pyreadstat.write_dta(codes, tmp_path / "d.dta", variable_value_labels=labels)
    data = mt.read(tmp_path / "d.dta")
    with pytest.warns(MultitreatWarning, match="not their codes in the file"):
        evaluate_column("as.numeric(years)", data)
    with collect() as said:
        assert list(evaluate_column("as.numeric(grade) + as.numeric(factor(years))", data)) == [
            2,
            4,
            6,
        ]
    assert not said


def test_statistics_in_a_subset_of_a_survey_design_are_its_own():
    """As in R, where the subset has no other rows."""
    part = r.subset(r.subset(r.svydesign(ids="~1", weights="~k", data=D), "b"), "x > min(x)")
    rows = D[D.b & (D.x > D.x[D.b].min())]
    expected = np.average(rows.x - rows.x.median(), weights=rows.k)
    assert r.coef(r.svymean("~I(x - median(x))", part)).iloc[0] == pytest.approx(expected)
    slope = np.polyfit(rows.x / rows.x.std(), rows.hours, 1, w=np.sqrt(rows.k))[0]
    assert r.coef(r.svyglm("hours ~ scale(x)", part)).iloc[1] == pytest.approx(slope)
