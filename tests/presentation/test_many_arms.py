"""With many arms the plots show less, and say so."""

import numpy as np
import pytest

import multitreat as mt
from tests.worlds import make_table


@pytest.fixture(scope="module")
def fit():
    return mt.estimate("y ~ x", "w", make_table(2000, [f"a{k}" for k in range(13)]), se="sandwich")


def test_the_effects_are_those_against_the_first_arm(fit):
    ax = fit.plot()
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert labels == [f"a{k} - a0" for k in range(1, 13)]
    np.testing.assert_allclose(ax.lines[0].get_xdata(), fit.params[labels])
    assert "12 of 78" in " ".join(ax.texts[-1].get_text().split())


def test_the_overlap_pools_the_other_arms(fit):
    ax, own = fit.design.plot(), (fit.design.data().w == "a3").to_numpy()
    for lines, rows in ((ax.collections[0], own), (ax.collections[2], ~own)):
        scores = fit.design.gps["a3"][rows]
        np.testing.assert_allclose(lines.get_segments()[3][:, 0], [scores.min(), scores.max()])
