"""The ways of writing a time to an event, and the cause that bad input is given."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import multitreat as mt
from tests.inference.survival import plain

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
SURV = "Surv(time, dead) ~ x + z"


@pytest.fixture(scope="module")
def d():
    table = plain.cohort(0, 400)
    kind = np.array(["lost", "relapse", "other"])[table["cause"]]
    return table.assign(dead=1 * (table["cause"] > 0), kind=kind)


@pytest.mark.parametrize(
    ("left", "options"),
    [
        ("Surv(time, dead == 1)", {}),
        ("Surv(time, dead + 1)", {}),
        ("survival::Surv(event = dead, time = time)", {}),
        ("Surv(time, dead, type = 'right')", {}),
        ("Surv(0, time, dead)", {}),
        ("Surv(time, 1 - dead)", {"event": 0}),
        ("Surv(time, dead > 0)", {"event": "1"}),
        ("Surv(time, kind)", {"event": ["relapse", "other"]}),
        ("Surv(time, ifelse(dead, 'died', 'alive'))", {"censored": "alive"}),
        ("Surv(span, dead)", {"at": datetime.timedelta(hours=48)}),
        ("Surv(last - first, dead)", {}),
    ],
)
def test_spellings_give_the_same_risks(d, left, options):
    span, first = pd.to_timedelta(d["time"], unit="D"), pd.Timestamp("2020-01-01")
    d = d.assign(span=span, first=first, last=first + span)
    fit = mt.estimate(f"{left} ~ x + z", "arm", d, **{"at": 2} | options)
    pd.testing.assert_frame_equal(fit.effects, mt.estimate(SURV, "arm", d, at=2).effects)


def test_the_dot_leaves_out_the_columns_of_the_outcome(d):
    fit = mt.estimate(
        "Surv(entry, time, dead) ~ .", "arm", d[["arm", "entry", "time", "dead", "x"]]
    )
    assert list(fit.balance().table.index) == ["x"]
    rate = mt.estimate("dead ~ .", "arm", d[["arm", "time", "dead", "x"]], exposure="time / 12")
    assert list(rate.balance().table.index) == ["x"]
    monthly = rate.design.estimate("dead", exposure=d["time"].to_numpy())
    np.testing.assert_allclose(rate.means, 12 * monthly.means)


def test_rows_without_a_time_a_status_or_a_censoring_covariate_are_dropped(d):
    d = d.assign(time=d["time"].mask(d.index == 0), dead=d["dead"].mask(d.index == 1))
    fit = mt.estimate(SURV, "arm", d.assign(sw=d["sw"].mask(d.index == 2)), censoring="sw")
    assert fit.nobs == len(d) - 3 and "'time', 'dead'" in fit.warnings[0]


@pytest.mark.parametrize("left", ["Surv(time, dead)", "Surv(entry, time, dead)"])
def test_rows_that_end_at_time_zero_are_kept_and_counted(d, left):
    d = d.assign(time=d["time"] * (d.index >= 40), entry=d["entry"] * (d.index >= 40))
    fit = mt.estimate(f"{left} ~ 1", "arm", d, method="naive", at=0.1)
    there = d[d["entry"] == 0] if "entry" in left else d
    expected = ((there["time"] == 0) & (there["dead"] == 1)).groupby(there["arm"]).mean()
    np.testing.assert_allclose(fit.means["estimate"], expected)
    assert fit.nobs == len(d) and "40 rows that end at time 0 kept" in " ".join(str(fit).split())


def test_a_curve_that_has_ended_is_known_for_ever(d):
    fit = mt.estimate("Surv(time) ~ x", "arm", d, at=1e4, measure="rmst")
    pd.testing.assert_frame_equal(fit.means, mt.estimate("time ~ x", "arm", d).means)


def test_hazards_end_at_the_time_given(d):
    cut = mt.estimate("Surv(pmin(time, 2), dead & time <= 2) ~ x + z", "arm", d)
    pd.testing.assert_frame_equal(
        mt.estimate(SURV, "arm", d, measure="hazard", at=2).effects, cut.effects
    )


@pytest.mark.parametrize(
    ("left", "options", "message"),
    [
        ("Surv(time - 1, dead)", {}, "negative in"),
        ("Surv(time, entry, dead)", {}, "after the exit"),
        ("Surv(kind, dead)", {}, "is text"),
        ("Surv(as.Date(time), dead)", {}, "is a date"),
        ("Surv(time, cause)", {}, "has the values '0', '1', '2'"),
        ("Surv(time, kind)", {"event": "relapse"}, "Say which means censoring"),
        ("Surv(time, kind)", {"censored": "lost"}, "Say which is the event"),
        ("Surv(time, kind)", {"event": "relaps"}, "Did you mean 'relapse'"),
        ("Surv(time, cause)", {"event": 1, "censored": 1}, "both the event and censored"),
        ("Surv(time, 0 * dead)", {}, "No row has the event"),
        ("Surv(time, dead * (arm > 0))", {}, "both the outcome and the treatment"),
        ("Surv(x^2, dead)", {}, "also among the covariates"),
        ("Surv(time, dead, type = 'interval')", {}, "right-censored"),
        ("Surv(time, dead, origin = 1)", {}, "no argument 'origin'"),
        ("log(Surv(time, dead))", {}, "whole left side"),
        ("Surv(time, dead & time < 5)", {"at": 100}, "past the follow-up of the arm 0"),
        ("Surv(time, dead)", {"at": 0.01}, "The first event is at 0.25"),
        ("Surv(time, dead)", {"at": [1, 2]}, "one time after 0"),
        ("Surv(time, dead)", {"measure": "rmst"}, "needs at="),
        ("Surv(time, dead)", {"measure": "mean"}, "cannot allow for censoring"),
        ("Surv(time, dead)", {"scale": "difference"}, "compared as ratios"),
        ("Surv(time, dead)", {"adjust": True}, "compare risks"),
        ("Surv(time, dead)", {"exposure": "sw"}, "its own time at risk"),
        ("Surv(time, dead)", {"censoring": 2}, "True or a right-hand side"),
        ("Surv(time, dead)", {"at": 2, "adjust": True, "family": "poisson"}, "a Cox model"),
        ("Surv(entry, time, dead)", {"at": 2, "adjust": True}, "model of the entry times"),
        ("dead", {"at": 2}, "needs a time to an event"),
        ("dead", {"measure": "rate"}, "go together"),
        ("dead", {"exposure": "entry"}, "an event needs time at risk"),
        ("I(dead - 1)", {"exposure": "time"}, "counts events"),
    ],
)
def test_bad_input_gets_its_cause(d, left, options, message):
    with pytest.raises(mt.InputError, match=message):
        mt.estimate(f"{left} ~ x + z", "arm", d, **options)


@pytest.mark.parametrize("options", [{"censoring": "x + time"}, {"adjust": "x + dead", "at": 2}])
def test_no_model_may_hold_the_time_or_the_status(d, options):
    with pytest.raises(mt.InputError, match="also among the covariates"):
        mt.estimate(SURV, "arm", d, **options)


def test_an_arm_without_events(d):
    d = d.assign(dead=d["dead"] * (d["arm"] != 1))
    with pytest.raises(mt.FitError, match="The arm 1 has no events"):
        mt.estimate(SURV, "arm", d)
    with pytest.warns(mt.MultitreatWarning, match="The arm 1 has no events by time 2"):
        assert mt.estimate(SURV, "arm", d, at=2).means["estimate"][1] == 0


def test_arms_that_are_never_at_risk_together_have_no_hazard_ratio(d):
    d = d.assign(time=d["time"] + 100 * (d["arm"] == 2))
    with pytest.raises(mt.FitError, match="No event of the arm 2 happens while"):
        mt.estimate(SURV, "arm", d)


def test_censoring_weights_that_explode(d):
    early = (d["z"] > 0) & (d["time"] > 0.25)
    gone = d.assign(time=d["time"].mask(early, 0.3), dead=d["dead"] * ~early, high=d["z"] > 0)
    with pytest.warns(mt.MultitreatWarning, match="very unlikely to stay"):
        mt.estimate(SURV, "arm", gone, at=2, censoring="high")
    last = gone.index[early][0]
    gone.loc[last, ["time", "dead"]] = 1.9, 1
    with pytest.warns(mt.MultitreatWarning, match="explode: one row counts"):
        mt.estimate(SURV, "arm", gone, at=2, censoring="high")


def test_a_thin_risk_set_is_pointed_out(d):
    d = d.assign(entry=np.where(d.index < 6, 0, d["time"] - 0.1))
    d.loc[0, ["time", "dead"]] = 0.05, 1
    with pytest.warns(mt.MultitreatWarning, match="before others have entered"):
        mt.estimate("Surv(entry, time, dead) ~ x", "arm", d, at=0.1 + 0.1)


def test_a_time_when_nobody_is_at_risk_is_pointed_out(d):
    def notes(shift, at):
        moved = d.assign(entry=d["entry"] + shift, time=d["time"] + shift)
        fit = mt.estimate("Surv(entry, time, dead) ~ x", "arm", moved, at=at)
        return [note for note in fit.warnings if "is at risk from" in note], fit

    [note], _ = notes(1.0 * (d["arm"] == 1), 2)
    assert "No row of the arm 1 is at risk from time 0.25 to 1," in note
    d = d.assign(time=d["time"].clip(upper=2), dead=d["dead"] * (d["time"] < 2))
    d = d[d["entry"] < d["time"]]
    found, _ = notes(5.0 * (d["z"] > 0), 3)
    assert len(found) == 3 and all("from time 2 to 5," in note for note in found)
    assert not notes(5.0 * (d["z"] > 0), 2)[0]
    found, aged = notes(50, 52)
    assert not found and "before the first entry, at 50" in " ".join(str(aged).split())


def test_a_curve_that_has_reached_zero_is_pointed_out(d):
    d = d.assign(time=d["time"].clip(upper=1).where(d["arm"] == 1, d["time"]))
    with pytest.warns(mt.MultitreatWarning, match="curve of the arm 1 has reached 0 by time 1,"):
        mt.estimate("Surv(time) ~ x", "arm", d, at=1)
    assert not mt.estimate("Surv(time) ~ x", "arm", d, at=0.9).warnings


@settings(max_examples=60)
@given(
    st.integers(0, 9999),
    st.sampled_from(["Surv(time, cause)", "Surv(entry, time, cause)"]),
    st.sampled_from(["naive", "weighting", "matching", "stratification"]),
    st.sampled_from([{}, {"at": 1}, {"at": 2, "measure": "rmst"}, {"at": 2, "adjust": True}]),
    st.booleans(),
)
def test_a_tiny_table_gives_finite_numbers_or_a_reason(seed, left, method, options, censoring):
    d = plain.cohort(seed, 20 + seed % 40, ties=seed % 3 > 0)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            fit = mt.estimate(
                f"{left} ~ x + z", "arm", d, method=method, event=1, censoring=censoring, **options
            )
        except (mt.InputError, mt.FitError):
            return
        assert np.isfinite(fit.effects[["estimate", "std_error"]]).all(axis=None)
        assert "Person-time" in str(fit)


def test_covariates_that_order_the_censoring_times_are_refused(d):
    d = d.assign(time=d["time"] + d.index * 1e-4, date=lambda d: d["time"] * 365)
    with pytest.raises(mt.FitError, match="censoring model .* predict the order"):
        mt.estimate(SURV, "arm", d, at=2, censoring="date")
