"""Short seeded versions of every replication. docs/validation.md has the long ones."""

import matplotlib
import numpy as np
import pytest

import multitreat as mt
from multitreat.errors import InputError
from multitreat.simulation import PAPERS, replicate
from multitreat.simulation.experiments import EXPERIMENTS, _max2sb
from multitreat.simulation.replication import _agrees

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


def assert_near_the_paper(cells):
    """Four errors, not three: there are many cells, and few replications estimate each error."""
    assert len(cells) and cells["published"].notna().all()
    far = (cells["ours"] - cells["published"]).abs() > 4 * cells["mcse"] + 0.005
    assert not far.any(), cells[far]


def test_yangs_table_1():
    again = replicate("yang", design="I", replications=20, n_jobs=1)
    table = again.table
    assert len(table) == 63 and table["published"].notna().all()
    assert_near_the_paper(table.query("statistic == 'bias' and method != 'PPSM'"))
    # The paper gives PPSM's bias to one decimal.
    assert table.query("statistic == 'bias' and method == 'PPSM'")["agrees"].all()
    text = str(again)
    assert f"{table['agrees'].sum()} of 63 published figures" in text
    assert "too rough to judge by" in " ".join(text.split())
    assert text.count("*") == 1 + (~table["agrees"]).sum()
    assert max(map(len, text.splitlines())) <= 80
    figure = again.plot()
    crosses = [line.get_xdata() for line in figure.axes[0].lines if line.get_label() == "published"]
    biases = table.query("statistic == 'bias'")["published"]
    assert sorted(np.concatenate(crosses)) == sorted(biases)
    matplotlib.pyplot.close(figure)


def test_a_full_run_has_the_papers_bootstrap_and_the_same_estimates():
    quick, full = (
        replicate("li-li", design="good", replications=1, full=flag) for flag in (False, True)
    )
    ours, theirs = (again.studies["good", ""].estimates for again in (quick, full))
    np.testing.assert_array_equal(ours["estimate"], theirs["estimate"])
    assert set(ours["method"][ours["conf_low"] != theirs["conf_low"]]) == {"DIF", "G-MW"}
    np.testing.assert_allclose(theirs["std_error"], ours["std_error"], rtol=0.15)
    assert "G-MW are analytic" in str(quick) and "G-MW are percentiles" in str(full)


def test_a_full_run_of_lopez_and_gutman_has_their_1080_configurations(monkeypatch):
    asked = []

    def once(generator, methods, replications, **options):
        asked.append(replications)
        return mt.simulation.run(generator, "naive", 1)

    monkeypatch.setattr("multitreat.simulation.replication.run", once)
    replicate("lopez-gutman", design="matched", full=True)
    assert asked == [7_200] * 10 + [14_400] * 10 and sum(asked) == 1_080 * 200


def test_li_and_lis_table_2():
    table = replicate("li-li", design="poor", replications=20, n_jobs=1).table
    assert_near_the_paper(table.query("statistic == '|bias|'"))
    rmse = table.query("statistic == 'rmse'").groupby("method")["ours"].mean()
    assert rmse["G-OW"] < rmse["IPW-TM"] < rmse["IPW"]


def test_browns_table_1():
    table = replicate("brown", design="A-inferred", replications=20, n_jobs=1).table
    assert table["method"].nunique() == 15
    assert_near_the_paper(table.query("statistic == '100 bias'"))


def test_lopez_and_gutmans_tables():
    again = replicate("lopez-gutman", replications=2, n_jobs=1)
    table = again.table
    assert len(table) == 70 and table["published"].notna().all()
    means = table.groupby(["statistic", "method"])[["ours", "published"]].mean()
    np.testing.assert_allclose(*means.xs("VM", level="method").to_numpy().T, atol=0.03)
    assert means.loc[("matched", "CRM"), "ours"] < 0.8
    assert means.loc[("max2sb", "CRM"), "ours"] > means.loc[("max2sb", "VM"), "ours"]
    assert "t7, B=1.00" in str(again)


def test_max2sb_is_the_one_that_balance_reports():
    draw = mt.simulation.LopezGutman()(0)
    fit = mt.estimate(draw.formula, "w", draw.data, method="vm", focal=1)
    assert _max2sb(fit, draw) == pytest.approx(fit.balance().max2sb.mean())


@pytest.mark.parametrize("paper, design", [("yang", "II"), ("li-li", "poor-6")])
def test_six_arm_designs_have_no_published_table(paper, design):
    again = replicate(paper, design=design, replications=1)
    assert len(again.table) == 7 * 15 * 3 and np.isfinite(again.table["ours"]).all()
    assert again.table["agrees"].isna().all() and "published" not in str(again)
    heads = str(again).split("\n\n")[1].splitlines()[0].split()
    assert heads == list(again.table["statistic"].unique())


@pytest.mark.parametrize("design", ["nominal", "ordered"])
def test_every_method_of_the_coverage_study_gives_an_interval(design):
    table = replicate("coverage", design=design, replications=2, n_jobs=1).table
    assert (table["replications"] == 2).all()
    assert table.query("statistic == 'coverage'")["ours"].notna().all()


def test_the_coverage_study_has_every_method():
    studied = {
        options.get("method", "weighting")
        for experiment in EXPERIMENTS["coverage"].values()
        for options in experiment.methods.values()
    }
    # Given weights are as good as whatever made them.
    assert studied == set(mt.methods().index) - {"given"}


def test_agreement_allows_for_rounding_and_both_errors():
    assert _agrees("bias", -0.64, 0.0, 1000, "-0.6", 1000)
    assert not _agrees("bias", -0.64, 0.0, 1000, "-0.60", 1000)
    assert _agrees("bias", 0.54, 0.01, 1000, "0.50", 1000)
    assert not _agrees("bias", 0.55, 0.01, 1000, "0.50", 1000)
    assert _agrees("coverage", 1.0, 0.0, 20, "0.95", 1000)
    assert not _agrees("coverage", 1.0, 0.0, 1000, "0.95", 1000)


def test_bad_names_list_the_good_ones():
    assert list(PAPERS) == ["yang", "li-li", "lopez-gutman", "brown", "coverage"]
    with pytest.raises(InputError, match="Did you mean 'li-li'"):
        replicate("lili")
    with pytest.raises(InputError, match="'I', 'II'"):
        replicate("yang", design="3")
