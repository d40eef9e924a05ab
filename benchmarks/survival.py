"""Time a survival analysis beside its peers, on simulated tables.

    python benchmarks/survival.py [ratios] [lifelines] [r] [million]

Our time is the whole call: the scores, the estimates and their standard errors. The peers are
given the finished weights. Times are CPU seconds with one thread, the median of several calls.
"""

import argparse
import shutil
import statistics
import subprocess
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import statsmodels.api as sm
from run import show
from threadpoolctl import threadpool_limits
from workloads import SIZES, table

import multitreat as mt

AT = 1.0
LIMITS = {"risks": 0.6, "hazard ratios": 0.8}
CALLS = {
    "risks": {"at": AT},
    "hazard ratios": {},
    "risks, censoring weights": {"at": AT, "censoring": True},
    "risks, doubly robust": {"at": AT, "censoring": True, "adjust": True},
}
# The rows that each peer is timed on.
PEER_ROWS = {"lifelines": 10_000, "R": 100_000}
R_SCRIPT = """
library(survival)
d <- read.csv(commandArgs(TRUE))
took <- function(work) cat(system.time(work)[["user.self"]], "")
took(summary(survfit(Surv(time, status) ~ w, d, weights = weight, robust = TRUE), times = 1))
took(coxph(Surv(time, status) ~ factor(w), d, weights = weight, robust = TRUE))
"""


def cohort(size):
    """Untied times, of which about half are censored, at a rate that depends on a covariate."""
    data, rng = table(size), np.random.default_rng(1)
    event = rng.exponential(np.exp(-0.2 * (data["y"] - data["y"].mean())))
    lost = rng.exponential(np.exp(-0.3 * data["x0"]))
    return data.drop(columns="y").assign(time=np.minimum(event, lost), status=1 * (event < lost))


def analyse(data, **options):
    return mt.estimate("Surv(time, status) ~ .", "w", data, progress=False, **options)


def seconds(*works, repeats=3):
    """The works take turns. With repeats, a first round warms up."""
    times = [[] for _ in works]
    for _ in range(repeats + 1):
        for work, taken in zip(works, times):
            start = time.process_time()
            work()
            taken.append(time.process_time() - start)
    return [statistics.median(taken[1:] or taken) for taken in times]


def works(data):
    found = {name: lambda o=o: analyse(data, **o).effects for name, o in CALLS.items()}
    return found | {"risks, and curves with bands": lambda: analyse(data, at=AT).curves}


def ratios():
    data = cohort("large")
    x, w, ours = sm.add_constant(data.filter(like="x").to_numpy()), data.w.to_numpy(), works(data)
    peer, *times = seconds(lambda: sm.MNLogit(w, x).fit(disp=False), *ours.values())
    for name, taken in zip(ours, times):
        show(name, taken, "MNLogit.fit", peer, LIMITS.get(name))


def beside(peer):
    """The peer's table with its weights, and our times on those rows."""
    data = cohort("large")[: PEER_ROWS[peer]]
    ours = seconds(*(works(data)[name] for name in LIMITS))
    return data[["time", "status", "w"]].assign(weight=analyse(data).design.weights), ours


def lifelines():
    try:
        from lifelines import CoxPHFitter, KaplanMeierFitter
    except ImportError:
        return print("lifelines: skipped, it is not installed")
    data, ours = beside("lifelines")
    arms = [(a.time, a.status, a.weight) for _, a in data.groupby("w")]
    options = {"weights_col": "weight", "robust": True, "formula": "C(w)"}
    theirs = seconds(
        lambda: [KaplanMeierFitter().fit(t, e, weights=w).predict(AT) for t, e, w in arms],
        partial(CoxPHFitter().fit, data, "time", "status", **options),
        repeats=0,
    )
    for name, taken, peer, other in zip(LIMITS, ours, ("KaplanMeierFitter", "CoxPHFitter"), theirs):
        show(f"{name}, {len(data):,} rows", taken, peer, other)


def r():
    if shutil.which("Rscript") is None:
        return print("R: skipped, it is not installed")
    data, ours = beside("R")
    with tempfile.TemporaryDirectory() as folder:
        script, file = Path(folder, "peer.R"), Path(folder, "cohort.csv")
        script.write_text(R_SCRIPT)
        data.to_csv(file, index=False)
        theirs = subprocess.check_output(["Rscript", script, file], text=True).split()
    for name, taken, peer, other in zip(LIMITS, ours, ("survfit", "coxph"), theirs):
        show(f"{name}, {len(data):,} rows", taken, f"R's robust {peer}", float(other))


def million():
    data, (n, p, _) = cohort("million"), SIZES["million"]
    small = works(data[: n // 10])
    for name, work in works(data).items():
        (tenth,) = seconds(small[name], repeats=1)
        tracemalloc.start()
        (taken,) = seconds(work, repeats=0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        show(name, taken, "a tenth of the rows", tenth)
        print(f"{'':<34}memory {peak / 1e9:.2f} GB, {peak / (8 * n * (p + 1)):.1f} x design matrix")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ratios, lifelines, r, million)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for name in parser.parse_args().parts or parts:
            parts[name]()
