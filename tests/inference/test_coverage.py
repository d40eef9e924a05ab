"""The defaults cover, or say that they may not. validation/coverage_table.py has the long study."""

from dataclasses import replace

import numpy as np
import pytest

import multitreat as mt
from tests.worlds import FORMULA, simulate
from validation.coverage_table import cell, study
from validation.designs import DESIGNS

pytestmark = pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")


# The sandwich falls below the bound in the first two cases, and five strata do in the third.
@pytest.mark.parametrize(
    ("world", "options", "runs"),
    [
        (DESIGNS["small arm"], {"method": "entropy"}, 100),
        (replace(DESIGNS["15 clusters"], clusters=6, rows=300), {}, 100),
        (DESIGNS["20,000 rows"], {"method": "stratification", "strata": "auto"}, 60),
    ],
    ids=["small arm", "few clusters", "automatic strata"],
)
def test_default_intervals_cover(world, options, runs):
    rows = study(world, options, runs)
    assert len(rows) > 0.9 * runs
    assert 0.9 <= rows[:, :3].mean() < 1


def test_five_strata_of_a_large_table_miss_and_say_so():
    rows = study(DESIGNS["20,000 rows"], {"method": "stratification"}, 5)
    assert rows[:, :3].mean() < 0.7 and cell(rows).endswith("(100)")


def warned(text, *arguments, **options):
    return any(text in note for note in mt.estimate(*arguments, **options).warnings)


def test_methods_that_are_known_to_fail_say_so():
    alike, uneven = simulate(900)[0], simulate(3_000, shares=[1, 0.03, 1])[0]
    crm = {"method": "crm", "focal": 1}
    assert warned("like size", FORMULA, "w", alike, **crm)
    assert not warned("like size", FORMULA, "w", uneven, **crm)
    for remedy in ({"replace": True}, {"adjust": True}):
        assert not warned("like size", FORMULA, "w", alike, **crm, **remedy)
    for over in (True, False):
        assert warned("over=True", FORMULA, "w", alike, method="cbps", over=over) == over


@pytest.mark.parametrize("method", ["weighting", "entropy"])
def test_an_atts_overlap_is_poor_when_an_arm_is_left_with_little(method):
    def poor(shift, others):
        rng, w = np.random.default_rng(0), np.repeat([0, 1], [others, 1_000])
        x = np.concatenate([quantiles(others), quantiles(1_000) + shift])
        data = {"x": x, "w": w, "y": rng.normal(size=len(w))}
        return warned("Poor overlap", "y ~ x", "w", data, method=method, focal=1)

    def quantiles(n):
        from scipy.special import ndtri

        return ndtri((np.arange(n) + 0.5) / n)

    # An arm keeps exp(-shift^2) of its information: 53% and 14%.
    assert (poor(0.8, 1_000), poor(1.4, 1_000), poor(1.4, 20_000)) == (False, True, False)
