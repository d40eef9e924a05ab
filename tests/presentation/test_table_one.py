"""Table 1, further terms and variance ratios."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest

import multitreat as mt

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


@pytest.fixture
def design(table):
    return mt.design("w ~ x + g", table)


def test_variance_ratios_are_of_weighted_variances(table, design):
    pairs = design.balance().pairs
    for stage, weights in (("before", pd.Series(1, table.index)), ("after", design.weights)):
        a, c = (np.cov(table.x[table.w == k], aweights=weights[table.w == k]) for k in "ac")
        assert pairs.loc[("x", "c - a"), f"variance_ratio_{stage}"] == pytest.approx(c / a)
    assert pairs.loc["g:p"].filter(like="variance").isna().all(axis=None)


def test_further_terms_balance_as_columns_of_their_own_would(table, design):
    limit = 0.5  # noqa: F841
    found = design.balance(terms="x + I(x^2) + z + I(z > limit) + x:g")
    made = table.assign(a=table.x**2, b=table.z > 0.5, c=table.x * (table.g == "q"))
    plain = mt.design("w ~ a + z + b + c", made, method="given", unit_weights=design.weights)
    assert list(found.table.index[4:]) == [
        *("I(x**2)", "z", "I(z>limit)"),
        *("x:g[p]", "x:g[q]", "x:g[r]"),
    ]
    np.testing.assert_allclose(found.table.iloc[[4, 5, 6, 8]], plain.balance().table)
    assert pickle.loads(pickle.dumps(found)).table.equals(found.table)
    assert "z" in [label.get_text() for label in found.plot().get_yticklabels()]


def test_a_term_s_missing_values_are_left_out_and_flagged(table):
    table["z"] = table.z.mask(table.index % 4 == 0)
    means = mt.design("w ~ x", table, trim=0.15).balance(terms="z").means["before"]
    np.testing.assert_allclose(means.loc["z"], table.groupby("w", observed=True).z.mean())
    shares = table.z.isna().groupby(table.w, observed=True).mean()
    np.testing.assert_allclose(means.loc["z:<NA>"], shares)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (2, "right-hand side"),
        ("y ~ z", "leave out 'y ~'"),
        ("zz", "no column 'zz'"),
        ("x:w", "uses the treatment"),
        ("log(x)", "infinite or undefined"),
    ],
)
def test_bad_terms(design, terms, message):
    with pytest.raises(mt.InputError, match=message):
        design.balance(terms=terms)


def test_the_cells(table, design):
    found, own = design.table_one(), table[table.w == "b"]
    weights = design.weights[own.index]
    assert list(found.index) == ["n", "Effective n", "x", "g:p", "g:q", "g:r"]
    assert list(found["after"]) == ["a", "b", "c", "SMD"]
    assert found["before", "b"]["n"] == str(len(own))
    assert found["after", "b"]["Effective n"] == f"{design.ess['b']:.0f}"
    mean, sd = map(float, found["before", "b"]["x"].rstrip(")").split(" ("))
    assert (mean, sd) == pytest.approx((own.x.mean(), own.x.std()), abs=0.005)
    assert found["after", "b"]["g:q"] == f"{np.average(own.g == 'q', weights=weights):.1%}"
    assert found["after", "SMD"]["x"] == f"{design.balance().table.smd_after['x']:.2f}"


def test_the_exports(table, tmp_path):
    found = mt.design("w ~ x + g", table.assign(g=table.g + "_<&")).table_one()
    layout = {"header": [0, 1], "index_col": 0, "dtype": str}
    found.to_excel(tmp_path / "one.xlsx")
    for back in (
        pd.read_csv(io.StringIO(found.to_csv()), **layout),
        pd.read_excel(tmp_path / "one.xlsx", **layout),
    ):
        assert back.fillna("").to_numpy().tolist() == found.to_numpy().tolist()
    assert "g:p_&lt;&amp;" in found.to_html()
    found.to_latex(tmp_path / "one.tex")
    text = (tmp_path / "one.tex").read_text("utf-8")
    assert text == found.to_latex() and text.count(r"\begin{tabular}") == 2
    assert text.count("%") == text.count(r"\%") == 18 and r"p\_" in text


def test_subgroups_are_stacked_and_imputations_averaged(table):
    found = mt.design("w ~ x", table, by="g").table_one(terms="z")
    alone = mt.design("w ~ x", table[table.g == "q"]).table_one(terms="z")
    assert found.loc["q"].equals(alone)
    tables = [table.assign(z=table.z + shift) for shift in (-1, 1)]
    pooled = mt.design("w ~ x", tables).table_one(terms="z")
    assert pooled.equals(mt.design("w ~ x", table).table_one(terms="z"))


def test_it_is_shown_whole_on_a_small_screen(design):
    table = design.table_one()
    with pd.option_context("display.max_columns", 2, "display.max_rows", 2):
        for shown in (str(table), table._repr_html_()):
            assert all(cell in shown for cell in table.to_numpy().ravel())
