"""Time multitreat beside its peers, on simulated tables.

    python benchmarks/run.py [ratios] [import] [scaling] [small] [bootstrap] [plots] [r] [huge]

Without arguments it runs every part but `huge` (10,000,000 rows, about 10 GB). A time is the
median of several calls after a warm-up, and ours is the whole call, from the frame to the effects.
"""

import argparse
import json
import os
import platform
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import statsmodels.api as sm
from workloads import CALLS, SIZES, table

import multitreat as mt

HERE = Path(__file__).parent
TREES = 3_000
LIMITS = {
    "overlap weights": 0.35,
    "entropy balancing": 0.25,
    "CBPS": 1.0,
    "score matching": 0.6,
    "vector matching": 1.0,
    "balance table with KS": 0.5,
}


def seconds(*works, repeats=5):
    """The works take turns, so that a busy moment touches them all."""
    times = [[] for _ in works]
    for _ in range(repeats + 1):
        for work, taken in zip(works, times):
            start = time.perf_counter()
            work()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken[1:]) for taken in times]


def analyse(data, **options):
    return mt.estimate("y ~ .", "w", data, progress=False, **options).effects


def show(work, ours, peer, theirs, limit=None):
    ratio = ours / theirs
    verdict = (
        "" if limit is None else f"  (at most {limit:g}: {'met' if ratio <= limit else 'MISSED'})"
    )
    print(f"{work:<34}{ours:8.3f} s {ratio:7.3f} x {peer} ({theirs:.3g} s){verdict}", flush=True)


def ratios():
    data = table("large")
    x, w = sm.add_constant(data.filter(like="x").to_numpy()), data.w.to_numpy()
    design = mt.design("w ~ . - y", data, estimand="ATO")
    works = {name: partial(analyse, data, **options) for name, options in CALLS.items()}
    works["balance table with KS"] = lambda: design.balance().table
    peer, *ours = seconds(lambda: sm.MNLogit(w, x).fit(disp=False), *works.values())
    for name, taken in zip(works, ours):
        show(f"{name}, large", taken, "MNLogit.fit", peer, LIMITS[name])
    try:
        import lightgbm
    except ImportError:
        return print("boosting: skipped, LightGBM is not installed (the extra 'bench')")
    data = table("small")
    x = data.filter(like="x").to_numpy()
    settings = {"objective": "binary", "num_leaves": 4, "learning_rate": 0.01, "verbose": -1}
    settings["min_data_in_leaf"] = 10
    ours, peer = seconds(
        partial(analyse, data, gps=mt.gps.Boosted(n_trees=TREES)),
        lambda: [
            lightgbm.train(settings, lightgbm.Dataset(x, data.w == k), TREES) for k in range(3)
        ],
        repeats=3,
    )
    show("boosting, small", ours, "three LightGBM fits", peer, 1.0)


def importing():
    def fresh(module):
        return partial(subprocess.run, [sys.executable, "-c", f"import {module}"], check=True)

    ours, loaded, peer = seconds(*map(fresh, ("multitreat", "multitreat.api", "pandas")), repeats=9)
    show("import multitreat", ours, "import pandas", peer, 1.3)
    show("the same, with estimate loaded", loaded, "import pandas", peer, 1.3)


def alone(size, name, repeats):
    """Time and memory from a process of its own."""
    command = [sys.executable, HERE / "measure.py", size, name, str(repeats)]
    return json.loads(subprocess.check_output(command))


def memory(size, found):
    n, p, _ = SIZES[size]
    times = found["added"] / (8 * n * (p + 1))
    return (
        f"{'':<34}memory {found['added'] / 1e9:.2f} GB, {times:.1f} x design matrix (at most 5: "
        f"{'met' if times <= 5 else 'MISSED'}); whole process {found['peak'] / 1e9:.2f} GB"
    )


def scaling():
    for name in CALLS:
        large, million = alone("large", name, 5), alone("million", name, 3)
        show(f"{name}, million", million["seconds"], "large", large["seconds"], 14)
        print(memory("million", million))


def small():
    data = table("tiny")
    x, w = sm.add_constant(data.filter(like="x").to_numpy()), data.w.to_numpy()
    works = {name: partial(analyse, data, **options) for name, options in CALLS.items()}
    peer, *ours = seconds(lambda: sm.MNLogit(w, x).fit(disp=False), *works.values(), repeats=50)
    for name, taken in zip(works, ours):
        show(f"{name}, 1,500 rows", taken, "MNLogit.fit", peer)


def bootstrap():
    data, count = table("tiny"), 200
    x, w = sm.add_constant(data.filter(like="x").to_numpy()), data.w.to_numpy()
    resamples = np.random.default_rng(0).integers(len(w), size=(count, len(w)))
    options = {"estimand": "ATO", "se": "bootstrap", "n_boot": count, "n_jobs": 1}
    ours, peer = seconds(
        partial(analyse, data, **options),
        lambda: [sm.MNLogit(w[rows], x[rows]).fit(disp=False) for rows in resamples],
        repeats=3,
    )
    show(f"{count} resamples, 1,500 rows", ours, f"{count} MNLogit fits", peer)


def plots():
    data = table("many arms")
    fit = mt.estimate("y ~ .", "w", data, estimand="ATO")
    with tempfile.TemporaryDirectory() as folder:
        works = {
            "plot": lambda: fit.plot().figure.savefig(Path(folder, "effects.png")),
            "report": partial(fit.report, Path(folder, "report.html")),
        }
        for name, taken in zip(works, seconds(*works.values(), repeats=3)):
            print(f"{name + ', 50 arms':<34}{taken:8.3f} s", flush=True)


def r_peers():
    peers = [
        ("WeightIt", "overlap", "medium", CALLS["overlap weights"]),
        ("PSweight", "overlap", "medium", CALLS["overlap weights"]),
        ("WeightIt", "entropy", "large", CALLS["entropy balancing"]),
        ("WeightIt", "cbps", "medium", CALLS["CBPS"]),
        ("multilevelMatching", "matching", "medium", CALLS["score matching"]),
        ("cobalt", "balance", "large", None),
        ("twang", "boosting", "small", {"gps": mt.gps.Boosted(n_trees=TREES)}),
    ]
    if not shutil.which("Rscript"):
        return print("R is not installed. Skipped:", ", ".join(sorted({p[0] for p in peers})))
    with tempfile.TemporaryDirectory() as folder:
        for package, work, size, options in peers:
            data, path = table(size), Path(folder, "table.csv")
            design = mt.design("w ~ . - y", data, estimand="ATO")
            data.assign(weight=design.weights).to_csv(path, index=False)
            command = ["Rscript", HERE / "peers.R", package, work, path]
            answer = subprocess.run(command, capture_output=True, text=True)
            last = (answer.stdout.split() or ["absent"])[-1]
            if answer.returncode or last == "absent":
                why = (
                    f"failed: {answer.stderr.strip()}" if answer.returncode else "is not installed"
                )
                print(f"{work}: skipped, {package} {why}")
                continue
            ours = (
                partial(analyse, data, **options) if options else lambda d=design: d.balance().table
            )
            show(f"{work}, {size}", seconds(ours, repeats=3)[0], package, float(last))


def huge():
    for name in ("overlap weights", "score matching"):
        found = alone("ten million", name, 1)
        print(f"{name + ', ten million':<34}{found['seconds']:8.1f} s")
        print(memory("ten million", found), flush=True)


if __name__ == "__main__":
    parts = {
        "ratios": ratios,
        "import": importing,
        "scaling": scaling,
        "small": small,
        "bootstrap": bootstrap,
        "plots": plots,
        "r": r_peers,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    warnings.simplefilter("ignore", mt.MultitreatWarning)
    print(
        f"multitreat {mt.__version__}, Python {platform.python_version()}, {os.cpu_count()} cores"
    )
    for part in parser.parse_args().parts:
        (parts | {"huge": huge})[part]()
