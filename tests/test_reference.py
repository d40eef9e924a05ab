"""Replay the answers that R gave: on the simulated tables here, and on the real ones if present."""

import json
from pathlib import Path

import formulaic
import numpy as np
import pandas as pd
import pytest
import statsmodels.datasets

import multitreat as mt
from tests.real_data import FOLDER as REAL

FOLDER = Path(__file__).parent / "reference"

# twang multiplies the second arm's mean of a covariate with gaps by the share of rows that have a
# value, so its effect sizes change when a constant is added to the covariate. These positions of
# the case's second check hold the effect sizes of the true means; docs/coming-from-r.md has more.
CORRECTED = {"three/twang-ATE": (1, {7: 0.516813512, 16: 0.365238007, 25: 0.151575504})}


def cases():
    for file in [
        FOLDER / "cases.json",
        FOLDER / "formulas.json",
        FOLDER / "outcome-models.json",
        FOLDER / "r-packages.json",
        FOLDER / "survival.json",
        *REAL.glob("survival.json"),
        FOLDER / "studies.json",
        *sorted(REAL.glob("*cases.json")),
    ]:
        for case in json.loads(file.read_text()):
            yield pytest.param(case, file.parent, id=f"{case['topic']}-{case['id']}")
    if not (REAL / "cases.json").exists():
        absent = pytest.mark.skip(reason="R's answers on the real tables are absent")
        yield pytest.param(None, REAL, id="real tables", marks=absent)


def table(name, folder):
    if name.startswith("statsmodels:"):
        return getattr(statsmodels.datasets, name.split(":")[1]).load_pandas().data
    return pd.read_csv(folder / name, keep_default_na=False, na_values=["", "NA"])


@pytest.mark.filterwarnings("ignore::multitreat.MultitreatWarning")
@pytest.mark.parametrize(("case", "folder"), list(cases()))
def test_recorded_answer(case, folder):
    data = table(case["data"], folder)
    names = {"mt": mt, "np": np, "pd": pd, "d": data}
    names["X"] = lambda right: formulaic.model_matrix(right, data).to_numpy(float)[:, 1:]
    exec(case.get("prepare", ""), names)
    names["fit"] = eval(case["fit"], names)
    wrong_check, right_values = CORRECTED.get(case["id"], (None, {}))
    for number, check in enumerate(case["checks"]):
        got = np.ravel(np.asarray(eval(check["get"], names), dtype=float))
        expected = np.array(check["expected"], dtype=float)
        if number == wrong_check:
            expected[list(right_values)] = list(right_values.values())
        size = np.maximum(abs(expected), abs(expected).mean())
        assert got.shape == expected.shape, check["get"]
        assert (abs(got - expected) <= check["tol"] * size).all(), (check["get"], got, expected)
