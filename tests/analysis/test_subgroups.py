"""Subgroups, against a plain loop over them."""

import numpy as np
import pandas as pd
import pytest

import multitreat as mt
from tests.analysis.studies import FORMULA, SURVEY, cohort, imputed, with_missing

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
DATA = cohort(480)


def by_sex(data=DATA, formula=FORMULA, by="sex", **options):
    return mt.estimate(formula, "w", data, by=by, **options)


def test_each_subgroup_is_its_own_analysis_in_the_columns_order():
    fit = by_sex()
    assert list(fit.parts) == list(fit.effects.index.unique("sex")) == ["M", "F"]
    for sex, rows in DATA.groupby("sex", observed=True):
        alone = mt.estimate(FORMULA, "w", rows)
        for table in (
            lambda f: f.effects,
            lambda f: f.means,
            lambda f: f.sensitivity(),
            lambda f: f.contrast({"a": -2, "b": 1, "c": 1}),
            lambda f: f.balance().table,
            lambda f: f.balance().pairs,
            lambda f: f.design.ess,
        ):
            np.testing.assert_allclose(table(fit).loc[sex], table(alone), atol=1e-9)
        np.testing.assert_allclose(fit.vcov.loc[sex, sex], alone.vcov)
        np.testing.assert_allclose(fit.design.gps.loc[rows.index], alone.design.gps)
        np.testing.assert_allclose(fit.design.weights[rows.index], alone.design.weights)
        np.testing.assert_allclose(fit.design.data().weight[rows.index], alone.design.weights)
    assert not fit.vcov.loc["F", "M"].any(axis=None) and fit.nobs == len(DATA)


def test_the_column_leaves_the_covariates():
    expected = by_sex(adjust=True).effects
    for formula in ("y ~ x * sex + z + g", "y ~ factor(sex) + sex:x + z + g", "y ~ ."):
        fit = by_sex(DATA[[*"ywxzg", "sex"]], formula, adjust="x + z + g + sex")
        pd.testing.assert_frame_equal(fit.effects, expected)
        assert fit.warnings == []


def test_an_expression_or_a_vector_will_do():
    expected = by_sex(DATA.assign(high=DATA.z > 0), by="high").params.to_numpy()
    for by in ("z > 0", (DATA.z > 0).to_numpy()):
        np.testing.assert_allclose(by_sex(by=by).params, expected)


@pytest.mark.parametrize("scale", ["difference", "ratio"])
def test_heterogeneity_of_two_arms_is_the_z_test(scale):
    fit = by_sex(DATA[DATA.w != "c"], scale=scale, se="sandwich")
    values = fit.params if scale == "difference" else fit.log_params
    test = fit.test("heterogeneity")
    assert test.df == 1
    assert test.statistic == pytest.approx(np.diff(values)[0] ** 2 / (fit.bse**2).sum())


@pytest.mark.parametrize("design", [{"cluster": "unit"}, SURVEY])
def test_shared_units_enter_the_covariance(design):
    """Plain means, whose influence values can be written down."""
    data = DATA.assign(
        y=DATA.y + 3 * np.sin(DATA.unit), s=DATA.s if "sampling_weights" in design else 1
    )
    fit = by_sex(data, "y ~ 1", se="sandwich", **design)
    totals = {}
    for key, mean in fit.means.estimate.items():
        weights = data.s * ((data.sex == key[0]) & (data.w == key[1]))
        totals[key] = (weights * (data.y - mean) / weights.sum()).groupby(data.unit).sum()
    totals = pd.DataFrame(totals)
    expected = totals.T @ totals
    if "sampling_strata" in design:
        expected = sum(len(units) * units.cov() for _, units in totals.groupby(totals.index % 6))
    np.testing.assert_allclose(fit.vcov, expected, atol=1e-10)
    resampled = by_sex(data, "y ~ 1", se="bootstrap", n_boot=300, n_jobs=1, **design)
    assert resampled.vcov.loc["F", "M"].mean(axis=None) == pytest.approx(
        fit.vcov.loc["F", "M"].mean(axis=None), rel=0.3
    )


def test_subgroups_of_different_units_add_their_degrees_of_freedom():
    fit = mt.estimate(FORMULA, "w", DATA, by="sex", sampling_strata="stratum", se="sandwich")
    own = fit.df.groupby(level=0, observed=True).first()
    assert own.max() < fit.test("heterogeneity").df_denominator < own.sum()


@pytest.mark.parametrize("se", ["sandwich", "jackknife"])
def test_a_subgroup_with_one_unit_in_each_stratum_is_refused(se):
    with pytest.raises(mt.InputError, match=r"unit<6.*no degrees of freedom"):
        mt.estimate("y ~ x", "w", DATA, subset="unit < 24", by="unit < 6", se=se, **SURVEY)


def test_a_subgroup_of_a_survey_is_a_domain():
    data = DATA.assign(sex=DATA.sex.mask(DATA.unit < 9, "F"))
    domain = mt.estimate(FORMULA, "w", data, subset="sex == 'M'", **SURVEY)
    pd.testing.assert_frame_equal(by_sex(data, **SURVEY).parts["M"].effects, domain.effects)


def test_imputations_are_pooled_within_subgroups_even_of_an_imputed_column():
    tables = imputed(DATA)
    fit = by_sex(tables, by="x > 0")
    each = [mt.estimate(FORMULA, "w", table[table.x > 0]).params for table in tables]
    np.testing.assert_allclose(fit.params.loc[True], np.mean(each, axis=0))
    np.testing.assert_allclose(fit.parts[True].parts[2].params, each[1])
    np.testing.assert_allclose(np.diag(fit.vcov), fit.means.std_error**2)
    assert fit.nobs == len(DATA)


def test_rows_without_a_subgroup_are_counted():
    data = with_missing(DATA, ["sex"])
    with pytest.warns(mt.MultitreatWarning, match=rf"{data.sex.isna().sum()} for no subgroup"):
        assert by_sex(data).nobs == data.sex.count()


def test_a_warning_names_its_subgroup():
    fit = by_sex(DATA.assign(z=DATA.z * (DATA.sex == "F")))
    assert len(fit.warnings) == 1 and fit.warnings[0].startswith("Subgroup sex = 'M': Dropped")


@pytest.mark.parametrize(
    ("data", "by", "message"),
    [
        (DATA[(DATA.sex == "F") | (DATA.w != "b")], "sex", "sex = 'M' has no rows in the arm 'b'"),
        (DATA[DATA.sex == "F"], "sex", "one value"),
        (DATA, "s", r"cut\(s, 3\)"),
        (DATA, "w", "is the treatment"),
        (DATA, "y", "is the outcome"),
        (DATA, "sexx", "Did you mean 'sex'"),
        (DATA, ["sex", "g"], r"paste\(sex, g\)"),
    ],
)
def test_refusals(data, by, message):
    with pytest.raises(mt.InputError, match=message):
        by_sex(data, by=by)


def test_heterogeneity_needs_subgroups():
    with pytest.raises(mt.InputError, match="by="):
        mt.estimate(FORMULA, "w", DATA).test("heterogeneity")


def test_a_comparison_has_a_row_for_each_subgroup():
    methods = {"ipw": {}, "failing": {"trim": 0.33}}
    table = mt.compare(FORMULA, "w", DATA, methods=methods, by="sex").table
    assert list(table.subgroup) == 2 * (3 * ["M"] + 3 * ["F"])
    np.testing.assert_allclose(table.estimate[:6], by_sex().params)
    assert list(table.nobs[:6:3]) == list(DATA.sex.value_counts(sort=False))
