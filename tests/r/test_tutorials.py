"""MatchIt's introduction, WeightIt's "Estimating effects" and cobalt's multi-category example,
on LaLonde's table. docs/coming-from-r.md lists the steps."""

import numpy as np
import pandas as pd
import pytest

import multitreat as mt
from multitreat import r
from tests.r.printed import CALL, assert_numbers, assert_same_tables, calls, console, run
from tests.real_data import real_file

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
X = "age + educ + race + married + nodegree + re74 + re75"
RACE = "race ~ age + educ + married + nodegree + re74 + re75"


@pytest.fixture
def lalonde():
    """With made-up sampling weights and clusters, for the steps that need them."""
    table = pd.read_csv(real_file("lalonde.csv")).rename(index=lambda row: row + 1)
    return table.assign(sw=1 + table.index % 3, clu=table.index % 40)


def test_each_printed_step_is_r_s(lalonde):
    names, recorded = console(lalonde=lalonde), calls("tutorials")
    assert len(recorded) > 15
    for line, theirs in recorded:
        ours = run(line, names)
        if "weightit=C" in line:
            # R's CBPS stops short of exact balance among the married; ours is checked below.
            assert_numbers(CALL.sub("", ours), CALL.sub("", theirs), rel=0.02)
        else:
            assert_same_tables(ours, theirs, line)
    balance = r.bal_tab(names["C"], cluster="married", abs=True)["Balance.Across.Clusters"]
    assert balance["Max.Diff.Adj"].drop("prop.score").max() < 1e-8


def test_matchit_plots_and_effect(lalonde):
    m = r.matchit(f"treat ~ {X}", lalonde)
    jitter = r.plot(m, type="jitter", interactive=False).axes[0]
    assert [len(dots.get_offsets()) for dots in jitter.collections] == [0, 185, 185, 244]
    assert len(r.plot(m, type="density", which_xs="~age + married + re75").axes) == 6
    dots = r.plot(r.summary(m)).axes[0].lines[1].get_xdata()
    assert dots == pytest.approx(abs(r.summary(m).sum_matched["Std. Mean Diff."]))
    # The means of R's predictions for the treated, from lm(re78 ~ treat * (...)).
    fit = m.native.estimate("re78", adjust=True, adjust_by="weighted_regression")
    assert fit.means["estimate"].tolist() == pytest.approx([5227.96630, 6349.14353])
    # sandwich::vcovCL(lm(re78 ~ treat), ~subclass, type = "HC0")
    assert m.native.estimate("re78", se="fixed_weights").bse.item() == pytest.approx(704.2735199)


def test_weightit_g_computation(lalonde):
    """The expected values are the means of R's predictions under each treatment."""
    design = r.weightit(f"treat ~ {X}", lalonde).native
    by = {"adjust_by": "weighted_regression", "se": "sandwich"}
    fit = design.estimate("re78", adjust=True, **by)
    assert fit.means["estimate"].tolist() == pytest.approx([6417.883352, 6803.975942])
    terms = "age + educ + married + re75"
    fit = design.estimate("I(re78 > 0)", adjust=terms, family="binomial", scale="ratio", **by)
    assert fit.params.item() == pytest.approx(0.8010742713 / 0.7623011459)
    design = r.weightit(RACE, lalonde, method="ebal", estimand="ATT", focal="hispan").native
    fit = design.estimate("re78", adjust="age + educ", **by)
    assert fit.means["estimate"].tolist() == pytest.approx([5329.343555, 7106.696146, 6489.072356])


def test_cobalt_plots(lalonde):
    w = r.weightit(RACE, lalonde, method="glm")
    assert [len(axes.lines) for axes in r.bal_plot(w, "age", which="both").axes] == [3, 3]
    before = r.bal_plot(w, "married", which="both").axes[0]
    shares = [bar.get_height() for bar in before.patches][1::2]
    assert shares == pytest.approx(lalonde.groupby("race").married.mean())
    options = {"thresholds": {"m": 0.1}, "binary": "std", "which_treat": ".all"}
    pairs = r.bal_tab(w, **options)["Pair.Balance"].values()
    for axes, pair in zip(r.love_plot(w, abs=False, **options).axes, pairs, strict=True):
        assert np.array_equal(axes.lines[1].get_xdata(), pair["Balance"]["Diff.Adj"])


@pytest.mark.parametrize(
    ("step", "name"),
    [
        (lambda d: r.matchit(f"treat ~ {X}", d, method="full", link="probit"), "'full'"),
        (lambda d: r.matchit(f"treat ~ {X}", d, method="quick"), "'quick'"),
        (lambda d: r.weightit("educ ~ age", d, method="ebal", moments=2, int=True), "continuous"),
    ],
)
def test_unsupported_steps_are_refused_by_name(step, name, lalonde):
    with pytest.raises(mt.InputError, match=f"{name}.* not supported"):
        step(lalonde)
