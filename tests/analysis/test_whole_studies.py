"""Subgroups, imputations, surveys and kinds of outcome together, for every method."""

import inspect
import pickle
import re

import numpy as np
import pandas as pd
import pytest

import multitreat as mt
from multitreat.designs.table import METHODS
from multitreat.presentation.plots.designs import KINDS
from tests.analysis.studies import SURVEY, cohort, imputed, with_missing
from tests.robustness.analyses import options_of

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
_rng = np.random.default_rng(0)
DATA = cohort(400).assign(
    time=lambda d: _rng.exponential(np.exp(0.3 * d.x)), status=_rng.random(400) < 0.8, one=1.0
)
TABLES = imputed(DATA, 2)
STUDIES = {
    "plain": ("y ~ x + z", {}),
    "survival in a survey": ("Surv(time, status) ~ x + z", {"at": 0.7, **SURVEY}),
}


def options_for(method):
    return options_of(method) | ({"unit_weights": "one"} if method == "given" else {})


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("method", METHODS)
def test_a_combined_fit_is_the_loop_by_hand_or_is_refused_as_a_plain_one_is(method, study):
    formula, options = STUDIES[study]
    options = options | options_for(method)

    def combined():
        return mt.estimate(formula, "w", TABLES, by="sex", **options)

    try:
        each = [mt.estimate(formula, "w", t, subset="sex == 'F'", **options) for t in TABLES]
    except mt.InputError as error:
        with pytest.raises(mt.InputError, match=re.escape(str(error))):
            combined()
        return
    fit, values = combined(), np.array([one.params for one in each])
    variance = np.mean([one.bse**2 for one in each], axis=0) + 1.5 * values.var(axis=0, ddof=1)
    np.testing.assert_allclose(fit.params.loc["F"], values.mean(axis=0), rtol=1e-4)
    np.testing.assert_allclose(fit.bse.loc["F"] ** 2, variance, rtol=1e-3)
    if not METHODS[method].by_pair:
        assert 0 < fit.test("heterogeneity").p_value < 1
    assert "Rubin" in str(fit.design.balance()) + fit.explain().methods


@pytest.mark.parametrize(
    ("outcome", "options"),
    [
        ("Surv(time, status)", {}),
        ("Surv(time, status)", {"at": 0.7, "censoring": "g"}),
        ("status", {"exposure": "time", "scale": "ratio"}),
        ("y", {"censoring": True, "adjust": True}),
    ],
)
def test_any_outcome_by_subgroup_on_an_imputed_survey(outcome, options, tmp_path):
    data = with_missing(with_missing(DATA), ["y"], 0.1, seed=7)
    everything = {
        "missing": "impute",
        "n_imputations": 2,
        "by": "sex",
        "subset": "z > -2",
        **SURVEY,
    }
    fit = mt.estimate(f"{outcome} ~ x + z + g", "w", data, **everything, **options)
    inside = data[data.z > -2]
    assert fit.nobs == len(inside) and np.isfinite(fit.effects).all(axis=None)
    assert fit.df.max() < 60 - 6 and fit.test("heterogeneity").df == 2
    assert fit.design.parts["F"].parts[1].data().y.equals(data.y)
    assert pickle.loads(pickle.dumps(fit)).effects.equals(fit.effects)
    assert "\nF: a " in str(fit) and "('F'" not in str(fit)
    if not options:
        page = fit.report(tmp_path / "report.html").read_text("utf-8")
        for label, n in (
            (r"outside the subset[^<]*", len(data) - len(inside)),
            ("with an imputed value", inside[["x", "g"]].isna().any(axis=1).sum()),
            ("where sex = F", (inside.sex == "F").sum()),
        ):
            assert re.search(f">{label}</th><td>{n}<", page), label
        assert "No figure" not in page and page.count("This is imputation 1, of 2") == 2


def everything_of(handle):
    """Each public attribute, and each method's answer to no arguments; or why there is none."""
    for name in dir(handle):
        if name.startswith("_") or name in ("design", "parts", "report", "plot", "explain"):
            continue
        try:
            value = getattr(handle, name)
            if inspect.ismethod(value):
                parameters = inspect.signature(value).parameters.values()
                if any(p.default is p.empty and p.kind != p.VAR_KEYWORD for p in parameters):
                    continue
                value = value()
        except (mt.UnavailableError, mt.InputError):
            continue
        if name != "data" and not isinstance(value, mt.Balance):
            yield name, value


@pytest.mark.parametrize("formula", ["y ~ x + z", "Surv(time, status) ~ x + z"])
@pytest.mark.parametrize("kind", ["imputations", "subgroups"])
def test_nothing_depends_on_which_part_comes_first(kind, formula):
    options = {"method": "vm", "focal": "a", "at": 0.7 if "Surv" in formula else None}
    if kind == "imputations":
        fits = [mt.estimate(formula, "w", tables, **options) for tables in (TABLES, TABLES[::-1])]
    else:
        orders = (DATA, DATA.assign(sex=DATA.sex.cat.reorder_categories(["F", "M"])))
        fits = [mt.estimate(formula, "w", data, by="sex", **options) for data in orders]
    for handle in (lambda fit: fit, lambda fit: fit.design, lambda fit: fit.balance()):
        one, other = (dict(everything_of(handle(fit))) for fit in fits)
        assert one.keys() == other.keys()
        for name, value in one.items():
            if isinstance(value, pd.Series | pd.DataFrame):
                first, second = (pd.DataFrame(v).sort_index() for v in (value, other[name]))
                first, second = (table.select_dtypes("number") for table in (first, second))
                pd.testing.assert_frame_equal(first, second, check_like=True, obj=name)
            elif "mputation" not in str(value) or name == "summary":
                assert words(value) == words(other[name]), name
    for name in KINDS:
        with pytest.raises(mt.UnavailableError, match="parts"):
            fits[0].design.plot(name)
    for name in ("matches", "matched_share", "model", "terms"):
        with pytest.raises(mt.UnavailableError, match="parts"):
            getattr(fits[0].design, name)


def test_a_pooled_curve_is_the_mean_of_the_imputations_curves():
    fit = mt.estimate("Surv(time, status) ~ x + z", "w", TABLES, method="vm", focal="a", at=0.7)
    pooled, *each = (one.curves.xs(0.7, level="time") for one in (fit, *fit.parts.values()))
    assert not each[0].at_risk.equals(each[1].at_risk)
    np.testing.assert_allclose(pooled.at_risk, (each[0].at_risk + each[1].at_risk) / 2, atol=0.5)
    columns = ["estimate", "std_error"]
    np.testing.assert_allclose(pooled[columns], fit.means[columns])


def words(value):
    """In any order, and without the warnings, which quote one imputation by its number."""
    return sorted(re.findall(r"\w+(?:\.\d+)?", str(value).partition("\nWarnings\n")[0]))


def test_the_plots_show_every_part():
    fit = mt.estimate("y ~ x + z", "w", TABLES, by="sex")
    forest = fit.plot()
    labels = [text.get_text() for text in forest.get_yticklabels()]
    assert labels[:3] == ["b - a", "sex = M", "sex = F"]
    drawn = np.concatenate([line.get_xdata() for line in forest.lines[:3]])
    np.testing.assert_allclose(drawn, fit.params.to_numpy().reshape(2, 3).T.ravel())
    bars = np.array(fit.balance().plot().collections[0].get_segments())[:, :, 0]
    ranges = fit.balance().table[["smd_after_min", "smd_after_max"]].to_numpy()
    np.testing.assert_allclose(np.sort(bars, axis=0), np.sort(ranges, axis=0))
    assert len(fit.plot("means").lines) == 6
