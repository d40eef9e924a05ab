"""Pooling by Rubin's rules, against a plain loop over the tables."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multitreat as mt
from tests.analysis.studies import FORMULA, SURVEY, cohort, imputed, stacked, with_missing

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
TABLES = imputed(cohort(), 4)


def pooled(data=None, formula=FORMULA, **options):
    if data is None:
        data, options = stacked(TABLES), options | {"imputations": ".imp"}
    return mt.estimate(formula, "w", data, **options)


@pytest.mark.parametrize("options", [{}, SURVEY, {"scale": "ratio"}, {"method": "pairwise"}])
def test_rubins_rules_with_barnard_and_rubins_degrees(options):
    fit, each = pooled(**options), [pooled(table, **options) for table in TABLES]
    link, back = (np.log, np.exp) if "scale" in options else (np.asarray, np.asarray)
    q, u = np.array([link(f.params) for f in each]), np.array([f.bse**2 for f in each])
    between = 1.25 * q.var(axis=0, ddof=1)
    total = u.mean(axis=0) + between
    share, complete = between / total, np.mean([f.df for f in each], axis=0)
    df = 3 / share**2
    if np.isfinite(complete).all():
        observed = (complete + 1) / (complete + 3) * complete * (1 - share)
        df = df * observed / (df + observed)
    r = between / u.mean(axis=0)
    np.testing.assert_allclose(fit.params, back(q.mean(axis=0)))
    np.testing.assert_allclose(fit.df, df)
    np.testing.assert_allclose(fit.missing_information, (r + 2 / (3 / share**2 + 3)) / (r + 1))
    high = q.mean(axis=0) + stats.t.ppf(0.975, df) * np.sqrt(total)
    np.testing.assert_allclose(fit.effects.conf_high, back(high))
    assert list(fit.parts) == [1, 2, 3, 4]
    pd.testing.assert_frame_equal(fit.parts[3].effects, each[2].effects)


def test_the_joint_test_is_d1():
    fit, steps = pooled(se="sandwich"), np.array([[-1, 1, 0], [-1, 0, 1]])
    q = np.array([steps @ part.means.estimate for part in fit.parts.values()])
    within = np.mean([steps @ part.vcov.to_numpy() @ steps.T for part in fit.parts.values()], 0)
    r = 1.25 * np.trace(np.cov(q.T) @ np.linalg.inv(within)) / 2
    statistic = q.mean(axis=0) @ np.linalg.solve(within, q.mean(axis=0)) / (2 * (1 + r))
    test = fit.test()
    assert test.statistic == pytest.approx(statistic)
    assert test.df_denominator == pytest.approx(4 + 2 * (1 + (1 - 2 / 6) / r) ** 2)


def test_few_clusters_are_not_missing_information():
    fit = pooled([TABLES[0]] * 3, cluster="stratum")
    assert fit.df.max() < 6 and fit.missing_information.max() == 0
    assert "imputations would make" not in " ".join(str(fit.explain()).split())


def test_equal_tables_pool_to_one():
    fit, alone = pooled([TABLES[0]] * 3, se="sandwich"), pooled(TABLES[0], se="sandwich")
    pd.testing.assert_frame_equal(fit.effects, alone.effects)
    assert fit.test().p_value == pytest.approx(alone.test().p_value)
    assert fit.missing_information.max() == 0


def test_every_layout_gives_the_same():
    expected, original = pooled().effects, with_missing(TABLES[0], ["x"])
    named = [table.assign(**{".id": table.index})[[".id", *"ywxzg"]] for table in TABLES]
    stack = stacked(TABLES)
    for fit in (
        pooled(TABLES),
        pooled(tuple(table.to_dict("series") for table in TABLES)),
        pooled([TABLES[0], *(table.sample(frac=1, random_state=0) for table in TABLES[1:])]),
        pooled(stacked([original, *TABLES], "_mi_m", start=0), imputations="_mi_m"),
        pooled(stacked(named).sample(frac=1, random_state=0), "y ~ .", imputations=".imp"),
        pooled(stack.drop(columns=".imp"), imputations=stack[".imp"].to_numpy()),
        mt.estimate(FORMULA, stack.w.array, stack, imputations=".imp"),
        mt.design("w ~ x + z + g", stack, imputations=".imp").estimate("y"),
        mt.design("w ~ x + z + g", TABLES).estimate(TABLES[0].y.to_numpy()),
        mt.compare(FORMULA, "w", TABLES, methods=["overlap", "ipw"])["ipw"],
    ):
        pd.testing.assert_frame_equal(fit.effects, expected)


def test_a_stack_in_any_order_is_paired_by_a_column_that_identifies_the_rows():
    numbered = [t.assign(patient=[f"p{j}" for j in range(len(t))], y=t.y.round()) for t in TABLES]
    stack = stacked(numbered, "_Imputation_").sample(frac=1, random_state=0)
    fit = mt.estimate(FORMULA, "w", stack, imputations="_Imputation_", subset="z > -1")
    expected = mt.estimate(FORMULA, "w", numbered, subset="z > -1")
    pd.testing.assert_frame_equal(fit.effects, expected.effects)


def test_a_rank_of_an_imputed_column_does_not_pair_the_rows():
    tables = [table.assign(rank=table.x.rank()) for table in TABLES]
    fit, expected = (mt.estimate(FORMULA, "w", data) for data in (tables, TABLES))
    pd.testing.assert_frame_equal(fit.effects, expected.effects)


def test_a_number_0_that_is_an_imputation_earns_a_warning_despite_other_missing_values():
    stack = stacked(TABLES, start=0).assign(note=np.nan)
    with pytest.warns(mt.MultitreatWarning, match="number the imputations from 1"):
        mt.estimate(FORMULA, "w", stack, imputations=".imp")


@pytest.mark.parametrize("outcome", ["y", "event"])
def test_a_shuffled_stack_that_is_not_declared_earns_a_warning(outcome):
    stack = stacked(TABLES, "copy").sample(frac=1, random_state=0)
    stack["event"] = stack.y > stack.y.median()
    with pytest.warns(mt.MultitreatWarning, match="4 imputed tables"):
        mt.estimate(f"{outcome} ~ x + z + g", "w", stack)


@pytest.mark.parametrize("censoring", [None, True])
def test_a_change_is_recomputed_from_its_imputed_baseline(censoring):
    data = with_missing(cohort(), ["x"])
    if censoring:
        data = with_missing(data, ["y"], 0.1, seed=5)
    options = {"missing": "impute", "n_imputations": 2, "n_jobs": 1, "censoring": censoring}
    change = mt.estimate("I(y - x) ~ x + z", "w", data, **options)
    level = mt.estimate("y ~ x + z", "w", data, **options)
    tables = [part.design.data()[data.columns] for part in level.parts.values()]
    tables = [table.assign(change=table.y - table.x) for table in tables]
    expected = mt.estimate("change ~ x + z", "w", tables, censoring=censoring)
    assert change.nobs == len(data)
    pd.testing.assert_frame_equal(change.effects, expected.effects)


def test_a_row_without_its_exposure_is_lost_when_imputing_too():
    data = with_missing(cohort().assign(n=lambda d: d.y.abs().round()), ["x", "s"])
    options = {"missing": "impute", "n_imputations": 2, "n_jobs": 1, "censoring": True}
    fit, expected = (
        mt.estimate("n ~ x + z", "w", table, exposure="s", **options)
        for table in (data, data.assign(n=data.n.where(data.s.notna()), s=data.s.fillna(1)))
    )
    pd.testing.assert_frame_equal(fit.effects, expected.effects)


def test_each_table_has_its_own_outcome():
    tables = [table.assign(y=table.y * (1 + j)) for j, table in enumerate([TABLES[0]] * 2)]
    np.testing.assert_allclose(pooled(tables).params, 1.5 * pooled(TABLES[0]).params)


def test_balance_is_the_mean_with_its_range():
    balance = pooled().balance()
    each = pd.concat([pooled(table).balance().table.smd_after for table in TABLES], axis=1)
    for column, how in (("smd_after", "mean"), ("smd_after_min", "min"), ("smd_after_max", "max")):
        np.testing.assert_allclose(balance.table[column], each.agg(how, axis=1))
    assert "Range" in str(balance) and list(balance.parts) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (TABLES[:1], {}, "two or more imputations"),
        ([TABLES[0], TABLES[1][1:]], {}, "differ in their rows.*360.*359"),
        ([TABLES[0], with_missing(TABLES[1])], {}, "differ in the rows that can be analysed"),
        ([TABLES[0], TABLES[1].assign(w=TABLES[1].w.array[::-1])], {}, "differ in their arms"),
        ([TABLES[0], TABLES[1].drop(columns="z")], {}, "Imputation 2: There is no column 'z'"),
        (TABLES, {"imputations": "g"}, "Leave imputations out"),
        (TABLES, {"missing": "impute"}, "hold imputations already"),
        (TABLES, {"se": "bootstrap", "interval": "percentile"}, "cannot be pooled"),
        (TABLES[0], {"imputations": "z"}, "numbers the stacked tables"),
        (TABLES[0], {"n_imputations": 5}, "no effect without"),
        (TABLES[0], {"missing": "impute", "n_imputations": 1}, "at least 2"),
        (stacked([cohort(400), *TABLES], start=0), {"imputations": ".imp"}, "flong"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(mt.InputError, match=message):
        pooled(data, **options)


@pytest.mark.parametrize("name", [".imp", "_Imputation_", "_mi_m", "copy"])
def test_a_stack_that_is_not_declared_earns_a_warning(name):
    with pytest.warns(mt.MultitreatWarning, match="look like 4 imputed tables"):
        pooled(stacked(TABLES, name))


def test_other_repetitions_earn_none():
    panel = [TABLES[0].assign(y=TABLES[0].y + wave) for wave in range(3)]
    for data in (stacked(panel, "wave"), stacked(TABLES[:1]), pd.concat([TABLES[0]] * 2)):
        assert not any("imputed" in note for note in pooled(data).warnings)


def test_a_warning_of_all_imputations_is_given_once():
    fit = pooled([table.assign(z=1.0) for table in TABLES])
    assert fit.warnings == ["Dropped 1 constant design column: 'z'."]
