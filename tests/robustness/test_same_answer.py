"""However the table is held, every method and score model gives the clean table's answer."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import multitreat as mt
from tests.robustness.analyses import (
    ANALYSES,
    analyse,
    assert_same,
    clean,
    is_ordinal,
    numbers,
    simulate,
)

every_analysis = pytest.mark.parametrize("name", ANALYSES)


def relabelled(data, labels):
    return data.assign(w=data.w.map(dict(zip("abc", labels))))


@every_analysis
@pytest.mark.parametrize(
    "labels", [(-1, 0, 10), ("1", "2", "10"), (0.5, 1.0, 2.5), ("None", "x - y", "é")], ids=str
)
def test_labels_change_only_labels(name, labels):
    fit, _ = analyse(name, relabelled(simulate(), labels), arms=labels)
    assert_same(fit, clean(name))
    if name != "nonbipartite":
        assert fit.effects.index[0] == f"{labels[1]} - {labels[0]}"


# Folds are dealt at random within each arm, so another order of rows or arms acts as another seed.
WITHOUT_FOLDS = [name for name in ANALYSES if name != "dml"]


@pytest.mark.parametrize("name", [name for name in WITHOUT_FOLDS if not is_ordinal(name)])
def test_labels_that_sort_otherwise_change_only_the_order(name):
    fit, _ = analyse(name, relabelled(simulate(), "zxy"), arms="zxy")
    old = dict(zip("zxy", "abc"))
    assert len(fit.effects) == len(clean(name).effects)
    for contrast, row in fit.effects.iterrows():
        later, earlier = (old[label] for label in contrast.split(" - "))
        expected = clean(name).effects.loc[f"{max(later, earlier)} - {min(later, earlier)}"]
        sign = 1 if later > earlier else -1
        assert sign * row.estimate == pytest.approx(expected.estimate, rel=1e-5)
        assert row.std_error == pytest.approx(expected.std_error, rel=1e-5)


@pytest.mark.parametrize("name", [name for name in ANALYSES if name != "trio"])
def test_two_arms_as_truth_values(name):
    data = simulate((90, 70))
    fit, _ = analyse(name, data.assign(w=data.w == "b"), arms=(False, True))
    assert_same(fit, analyse(name, data, arms="ab")[0])


HOLDERS = {
    "unused levels": lambda d: d.assign(
        w=pd.Categorical(d.w, ["0", "a", "b", "bb", "c"]),
        g=pd.Categorical(d.g, ["central", "east", "north", "south"]),
    ),
    "nullable": lambda d: d.convert_dtypes(),
    "arrow dtypes": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda d: d.astype(object),
    "polars": pl.from_pandas,
    "arrow table": pa.Table.from_pandas,
    "dict": lambda d: d.to_dict("list"),
    "scales": lambda d: d.assign(x1=1e9 + 1e8 * d.x1, x2=1e-6 * d.x2),
}


@every_analysis
@pytest.mark.parametrize("holder", HOLDERS)
def test_types_containers_and_scales(name, holder):
    assert_same(analyse(name, HOLDERS[holder](simulate()))[0], clean(name))


@pytest.mark.parametrize("name", WITHOUT_FOLDS)
def test_shuffled_rows(name):
    data = simulate().sample(frac=1, random_state=1)
    fit, _ = analyse(name, data)
    assert_same(fit, clean(name))
    if name != "pairwise":
        weights = fit.design.weights
        assert weights.index.equals(data.index)
        assert np.allclose(weights.sort_index(), clean(name).design.weights, rtol=1e-6)


@pytest.mark.parametrize("name", WITHOUT_FOLDS)
def test_shuffled_rows_with_ties(name):
    data = simulate().assign(x1=lambda d: d.x1.round().clip(-1, 1), x2=lambda d: d.x2 > 0)
    assert_same(analyse(name, data.sample(frac=1, random_state=1))[0], analyse(name, data)[0])


INDEXES = {
    "repeated": lambda n: pd.Index(np.arange(n) % 3),
    "text": lambda n: pd.Index([f"row {n - k}" for k in range(n)]),
    "two levels": lambda n: pd.MultiIndex.from_arrays([np.arange(n) % 2, np.arange(n) % 5 / 2]),
}


@every_analysis
@pytest.mark.parametrize("index", INDEXES)
def test_an_odd_index_with_gaps(name, index):
    whole = simulate()
    gappy = whole.iloc[:5].mask(np.eye(5, dtype=bool))
    data = pd.concat([gappy[:2], whole[:100], gappy[2:], whole[100:]])
    data = data.set_axis(INDEXES[index](len(data)))
    before = data.copy()
    fit, _ = analyse(name, data, missing="drop")
    assert_same(fit, clean(name))
    pd.testing.assert_frame_equal(data, before)
    if name != "pairwise":
        weights, complete = fit.design.weights, data.notna().all(axis=1).to_numpy()
        assert weights.index.equals(data.index) and fit.design.data().index.equals(data.index)
        assert (weights[~complete] == 0).all()
        assert np.allclose(weights[complete], clean(name).design.weights)
    assert np.allclose(fit.balance().table, clean(name).balance().table, equal_nan=True)


@every_analysis
@pytest.mark.parametrize(
    "columns",
    [("my outcome", "2nd-line", "âge", "re.74", "a:b"), ("weights", "C", "I", "Q", "log")],
    ids=["punctuation", "reserved"],
)
def test_column_names(name, columns):
    data = simulate().set_axis(columns, axis=1)
    fit, _ = analyse(name, data, f"`{columns[0]}` ~ .", treat=columns[1])
    assert_same(fit, clean(name))
    assert columns[2] in fit.balance().table.index
    assert columns[0] in str(fit)


@every_analysis
def test_redundant_columns_are_dropped_and_reported(name):
    data = simulate().assign(one=3.0, copy=lambda d: d.x1, total=lambda d: d.x1 - 2 * d.x2)
    # A tree can split on the sum of two columns, so for it that is not redundant.
    fit, said = analyse(name, data, "y ~ . - total" if name == "gps-gbm" else "y ~ .")
    assert_same(fit, clean(name))
    assert "'one'" in said and "'copy'" in said and "'copy'" in str(fit)


@every_analysis
def test_an_empty_interaction_cell(name):
    data = simulate((120, 120, 120)).assign(h=lambda d: (d.x2 > 0) & (d.g != "south"))
    fit, said = analyse(name, data, "y ~ x1 + g * h")
    assert "g[T.south]:h" in said
    assert_sound(fit)
    if name != "gps-gbm":  # Trees ignore interactions, but would split on the product's column.
        assert_same(fit, analyse(name, data, "y ~ x1 + g + h + I(h & g == 'north')")[0])


def assert_sound(fit):
    assert np.isfinite(numbers(fit)).all() and (numbers(fit)[:, 1] > 0).all()
    assert "nan" not in str(fit).lower().split()


def assert_near_truth(fit, name, arms):
    """The last arm's effect over the first is 2."""
    assert_sound(fit)
    if name not in ("naive", "nonbipartite"):
        row = fit.effects.loc[f"{arms[-1]} - {arms[0]}"]
        assert abs(row.estimate - 2) < 4 * row.std_error


@every_analysis
def test_one_arm_a_hundred_times_another(name):
    assert_near_truth(analyse(name, simulate((12, 1200, 60)))[0], name, "abc")


@pytest.mark.parametrize("name", [name for name in ANALYSES if name != "trio"])
def test_twenty_arms(name):
    arms = list(range(20))
    data = simulate([20] * 20, arms=arms)
    # No row has a close match in each of nineteen small arms.
    loose = {"caliper": None} if name in ("vm", "crm", "matching-apart") else {}
    loose |= {"n_clusters": 1, "trim": False} if name == "vm" else {}
    fit, _ = analyse(name, data, "y ~ x1 + x2", arms, **loose)
    assert_near_truth(fit, name, arms)


@every_analysis
def test_one_covariate(name):
    data = simulate().assign(y=lambda d: d.y - d.x2)
    assert_near_truth(analyse(name, data, "y ~ x1")[0], name, "abc")


@every_analysis
def test_no_covariate(name):
    fit, _ = analyse(name, simulate(), "y ~ 1")
    assert_sound(fit)
    if name != "nonbipartite":
        assert numbers(fit)[:, 0] == pytest.approx(numbers(clean("naive"))[:, 0])


@every_analysis
def test_a_level_that_trimming_removes(name):
    data = simulate()
    far = simulate((1, 1, 60), seed=1).assign(g="west")
    fit, said = analyse(name, pd.concat([data, far], ignore_index=True), trim=0.06)
    assert_sound(fit)
    # These models leave the level's rows enough chance for a few to stay.
    stays = name in ("gps-gbm", "gps-classifier", "dml")
    assert ("no row with 'west'" if stays else "after trimming: 'g[T.west]'") in said


@pytest.mark.parametrize("name", ["weighting", "regression", "stratification", "gps-ordinal"])
def test_a_level_that_resampling_removes(name):
    data = simulate()
    data.loc[data.groupby("w").head(1).index, "g"] = "west"
    analytic, _ = analyse(name, data)
    fit, _ = analyse(name, data, se="bootstrap", n_boot=60)
    assert numbers(fit)[:, 0] == pytest.approx(numbers(analytic)[:, 0])
    assert numbers(fit)[:, 1] == pytest.approx(numbers(analytic)[:, 1], rel=0.5)


def test_known_scores_follow_their_rows_and_arms():
    data = simulate().set_axis([f"row {k}" for k in range(240)])
    design = mt.design("w ~ x1 + x2 + g", data)
    expected = mt.estimate("y ~ x1", "w", data, gps=design.gps.to_numpy())
    assert_same(mt.estimate("y ~ x1", "w", data, gps=design.gps.iloc[::-1, ::-1]), expected)
    assert numbers(expected)[:, 0] == pytest.approx(numbers(clean("weighting"))[:, 0])
