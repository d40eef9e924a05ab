"""Time and accuracy of method="dml" beside DoubleML and EconML, on simulated tables.

    python -m benchmarks.dml [--replicates 15] [speed] [peers]

`peers` needs ``pip install doubleml econml``. Times are CPU seconds.
"""

import argparse
import time
import warnings

import numpy as np
import statsmodels.api as sm
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

import multitreat as mt
from benchmarks.workloads import table
from validation.designs import DESIGNS

# Both peers get these learners. Shallow trees keep their scores away from 0.
TREES = {"max_depth": 3, "learning_rate": 0.1, "random_state": 0}
PAIRS = np.array([[-1, 1, 0], [-1, 0, 1], [0, -1, 1]])


def learners():
    return HistGradientBoostingRegressor(**TREES), HistGradientBoostingClassifier(
        max_iter=40, **TREES
    )


def ours(data):
    return mt.estimate("y ~ .", "w", data, method="dml").params.to_numpy()


def doubleml(data):
    from doubleml import DoubleMLAPOS, DoubleMLData

    np.random.seed(0)  # it draws its folds from the global generator
    model = DoubleMLAPOS(DoubleMLData(data, "y", "w"), *learners(), treatment_levels=[0, 1, 2])
    return PAIRS @ model.fit().coef


def econml(data):
    from econml.dr import DRLearner

    outcome, arm = learners()
    model = DRLearner(model_regression=outcome, model_propensity=arm, cv=5, random_state=0)
    model.fit(data.y, data.w, W=data.filter(like="x"))
    return PAIRS @ [0, *model.const_marginal_ate()]


def timed(work, *arguments):
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def speed(replicates):
    ours(table("tiny"))
    print(f"1,500 rows: {timed(ours, table('tiny'))[1]:.2f} s (at most 3)")
    data = table("large")
    logit = sm.MNLogit(data.w.to_numpy(), sm.add_constant(data.filter(like="x").to_numpy()))
    peer = np.median([timed(lambda: logit.fit(disp=False))[1] for _ in range(3)])
    taken = timed(ours, data)[1]
    print(f"100,000 rows: {taken:.1f} s, {taken / peer:.0f} x MNLogit.fit (at most 30)")


def peers(replicates):
    works = {"multitreat": ours, "DoubleMLAPOS": doubleml, "DRLearner": econml}
    print("| Study | " + " | ".join(works) + " |\n" + "|---" * 4 + "|")
    for name in ("linear", "curved", "Kang-Schafer"):
        world, cells = DESIGNS[name], []
        for work in works.values():
            effects, times = zip(*(timed(work, world.draw(seed)) for seed in range(replicates)))
            rmse = np.sqrt(np.mean((effects - world.effects) ** 2))
            cells.append(f"{rmse:.3f} in {np.median(times):.2f} s")
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    parts = {"speed": speed, "peers": peers}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help="speed, peers or both")
    parser.add_argument("--replicates", type=int, default=15)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for part in arguments.parts or parts:
            parts[part](arguments.replicates)
