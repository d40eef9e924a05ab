"""Whatever the method and score model, a fault is named."""

import numpy as np
import pandas as pd
import pytest

import multitreat as mt
from multitreat.learners import newton
from tests.robustness.analyses import ANALYSES, analyse, options_of, simulate

every_analysis = pytest.mark.parametrize("name", ANALYSES)


def first(data, **values):
    return data.assign(**{name: data[name].mask(data.index == 0, v) for name, v in values.items()})


FAULTS = [
    (lambda d: d[(d.w != "c") | ~d.w.duplicated()], {}, "arm 'c' has 1 row"),
    (lambda d: d.assign(y=d.y.mask(d.w == "b")), {}, "arm 'b' has no rows after dropping.*'y'"),
    (lambda d: d.assign(x1=d.x1.mask(d.w == "b")), {"missing": "drop"}, "arm 'b' has no.*'x1'"),
    (lambda d: d.assign(y=3), {}, "outcome 'y' is constant"),
    (lambda d: d.assign(y=d.g), {}, "outcome 'y' is text with 3 values"),
    (lambda d: first(d, x1=np.inf), {}, r"'x1' has 1 infinite value \(first in row 0"),
    (lambda d: first(d, y=-np.inf), {}, "'y' has 1 infinite value"),
    (lambda d: d.assign(s=d.x1), {"sampling_weights": "s"}, "weights 's' are negative"),
    (lambda d: d.assign(w=d.x1 * 2), {}, "treatment 'w'.*looks continuous"),
    (lambda d: d.assign(g=d.index.map("p{}".format)), {}, "'g' has 240 levels.*identifier"),
    (lambda d: d, {"formula": "y ~ x1 + w"}, "treatment 'w' is also among the covariates"),
    (lambda d: d, {"formula": "y ~ x1 + I(y^2)"}, "outcome 'y' is also among the covariates"),
    (lambda d: d, {"formula": "y ~ x11"}, "no column 'x11'. Did you mean 'x1'"),
    (lambda d: d, {"formula": "y ~ x1 + * x2"}, "Syntax error in the formula at character 10"),
    (lambda d: d, {"treat": "ww"}, "no column 'ww'. Did you mean 'w'"),
    (lambda d: d, {"levels": ["a", "b", "C"]}, "no arm 'C'. Did you mean 'c'"),
    (lambda d: d, {"estimnad": "ATE"}, "'estimnad'. Did you mean 'estimand'"),
]


@every_analysis
def test_faults_of_the_input(name):
    for change, options, message in FAULTS:
        with pytest.raises(mt.MultitreatError, match=message) as caught:
            analyse(name, change(simulate()), **options)
        assert isinstance(caught.value, ValueError)


def outcome_of(name, data, **options):
    """What the user is told, by an error or by warnings."""
    try:
        return analyse(name, data, **options)[1]
    except mt.MultitreatError as error:
        return str(error)


ADJUSTING = [name for name in ANALYSES if name != "naive"]


@pytest.mark.parametrize("name", ADJUSTING)
def test_complete_separation_names_the_column(name):
    data = simulate().assign(x2=lambda d: d.x2 + 50 * d.w.map({"a": 0, "b": 1, "c": 2}))
    assert "'x2'" in outcome_of(name, data)


@pytest.mark.parametrize("name", ADJUSTING)
def test_partial_separation_names_the_column(name):
    data = simulate().assign(ward=lambda d: (d.w == "c") & (d.index % 2 == 0))
    assert "'ward'" in outcome_of(name, data, formula="y ~ x1 + ward")


@pytest.mark.parametrize("name", ["regression", "matching-covariates", "gps-gbm", "gps-ordinal"])
def test_a_level_that_the_middle_arm_lacks(name):
    data = simulate().assign(g=lambda d: d.g.mask((d.w == "b") & (d.g == "east"), "north"))
    assert "separation by 'g': the arm 'b' has no row with 'east'" in outcome_of(name, data)
    assert "separation by" not in outcome_of(name, data, focal="b")


@every_analysis
def test_an_arm_emptied_by_trimming(name):
    with pytest.raises(mt.MultitreatError, match="arm '.' has no rows after trimming"):
        analyse(name, simulate((200, 200, 12)), "y ~ g", trim=0.25)


@every_analysis
def test_an_arm_without_events_is_not_passed_off_as_precise(name):
    data = simulate().assign(y=lambda d: (d.y > 1) & (d.w != "a"))
    assert "one value in all the rows used of the arm 'a'" in analyse(name, data)[1]


@pytest.mark.parametrize("name", ["weighting", "gps-ordinal", "gps-probit"])
def test_a_solver_that_stops_short_is_an_error(name, monkeypatch):
    monkeypatch.setattr(newton, "_MAX_STEPS", 1)
    with pytest.raises(mt.FitError, match="did not converge"):
        analyse(name, simulate())


@pytest.mark.parametrize("name", ["weighting", "matching", "stratification", "vm", "pairwise"])
@pytest.mark.parametrize(
    ("scores", "message"),
    [
        ([0.5, 0.5, 0.5], "do not sum to 1"),
        ([-0.1, 0.6, 0.5], "not strictly between 0 and 1"),
        ([np.nan, 0.5, 0.5], "not strictly between 0 and 1"),
        ([0.5, 0.5], r"shape \(240, 3\)"),
    ],
)
def test_known_scores_must_be_probabilities(name, scores, message):
    with pytest.raises(mt.MultitreatError, match=message):
        analyse(name, simulate(), gps=np.tile(scores, (240, 1)))


@pytest.mark.parametrize(
    ("options", "meant"),
    [
        ({"method": "wieghting"}, "weighting"),
        ({"gps": "logti"}, "logit"),
        ({"estimand": "ato"}, "ATO"),
        ({"focal": "B"}, "b"),
        ({"trim": "optimum"}, "optimal"),
        ({"se": "sandwhich"}, "sandwich"),
        ({"scale": "odds"}, "odds_ratio"),
        ({"missing": "dorp"}, "drop"),
        ({"engine": "pasty"}, "patsy"),
        ({"cluster": "gg"}, "g"),
        ({"adjust": "x1 + x22"}, "x2"),
        ({"method": "matching", "calliper": 1}, "caliper"),
        ({"method": "matching", "exact": "gg"}, "g"),
    ],
)
def test_a_misspelling_gets_the_nearest_match(options, meant):
    with pytest.raises(mt.MultitreatError, match=f"Did you mean '{meant}'"):
        mt.estimate("y ~ x1", "w", simulate(), **options)


@every_analysis
def test_limits_are_refused_at_once(name):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(0, 10, (600, 30))).add_prefix("x")
    data = data.assign(y=rng.normal(size=600), w=np.resize(["a", "b", "c"], 600))
    with pytest.raises(mt.MultitreatError, match="the limit is 50 arms"):
        mt.estimate("y ~ x1", "w", data.assign(w=np.arange(600) % 51), **options_of(name))
    with pytest.raises(mt.MultitreatError, match="more terms than the limit"):
        analyse(name, data, "y ~ .^9")
