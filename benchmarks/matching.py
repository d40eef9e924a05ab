"""Time matching without replacement beside statsmodels' MNLogit and R's MatchIt.

    python benchmarks/matching.py [large] [r] [million] [others]

Without arguments it runs every part. Times are CPU seconds, on simulated tables. Ours is the whole
call, from the frame to the effects; MatchIt's is `matchit` alone, and MNLogit's its bare fit.
"""

import argparse
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from workloads import table

import multitreat as mt

USUAL = {"method": "matching", "replace": False, "focal": 0, "on": "logit", "caliper": 0.2}
MATCHIT = """
suppressMessages(library(MatchIt))
d <- read.csv(commandArgs(TRUE)[1])
f <- reformulate(grep("^x", names(d), value = TRUE), "w")
took <- system.time(matchit(f, d, link = "linear.logit", caliper = 0.2))
cat(took[["user.self"]] + took[["sys.self"]], as.character(packageVersion("MatchIt")))
"""


def seconds(work, repeats=1):
    """The median. A cheap first call of the caller's has loaded what is needed."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def ours(data, repeats=1, **options):
    def analyse(rows):
        return mt.estimate("y ~ .", "w", rows, **USUAL | options).effects

    analyse(data[:2_000])
    return seconds(lambda: analyse(data), repeats)


def two_arms(data):
    return data.assign(w=(data.w == 0) * 1)


def verdict(met):
    return "met" if met else "MISSED"


def large():
    import statsmodels.api as sm

    data = table("large")
    x, w = sm.add_constant(data.filter(like="x").to_numpy()), data.w.to_numpy()
    peer, own = seconds(lambda: sm.MNLogit(w, x).fit(disp=False), 3), ours(data, 3)
    print(
        f"100,000 rows, 4 arms: {own:.2f} s, {own / peer:.2f} x MNLogit ({peer:.2f} s)  "
        f"(at most 1: {verdict(own <= peer)})"
    )


def r():
    if not shutil.which("Rscript"):
        print("R is not installed, so MatchIt was not timed.")
        return
    data = two_arms(table("large"))
    with tempfile.TemporaryDirectory() as folder:
        script, file = Path(folder, "matchit.R"), Path(folder, "table.csv")
        script.write_text(MATCHIT, "utf-8")
        for n in (10_000, 100_000):
            data[:n].to_csv(file, index=False)
            run = subprocess.run(["Rscript", script, file], capture_output=True, text=True)
            if run.returncode:
                print(f"MatchIt was not timed: {run.stderr.strip()}")
                return
            (peer, version), own = run.stdout.split(), ours(data[:n], 3, focal=1)
            ratio = f"{own / float(peer):.3f} x MatchIt {version} ({float(peer):.2f} s)"
            print(f"{n:,} rows, 2 arms: {own:.2f} s, {ratio}")


def million():
    own = ours(table("million"))
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    print(
        f"1,000,000 rows, 4 arms: {own:.1f} s, and {peak:.2f} GB at the process's peak  "
        f"(under 60 s and 2 GB: {verdict(own < 60 and peak < 2)})"
    )


def others():
    data = table("large")
    few = two_arms(data)[["y", "w", "x0", "x1", "x2", "x3", "x4"]]
    cases = {
        "1:3:3:3, exact on two columns": (data, {"matches": 3, "exact": ["x10", "x11"]}),
        "a caliper on a column too": (data, {"caliper": {"gps": 0.2, "x0": 0.2}}),
        "Mahalanobis on 5 columns, 2 arms": (
            few,
            {"on": "covariates", "caliper": None, "focal": 1},
        ),
        "optimal, 2 arms": (two_arms(data)[:10_000], {"order": "optimal", "focal": 1}),
    }
    for name, (rows, options) in cases.items():
        print(f"{len(rows):,} rows, {name}: {ours(rows, **options):.2f} s", flush=True)


PARTS = {part.__name__: part for part in (large, r, million, others)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    chosen = parser.parse_args().parts or PARTS
    if unknown := [name for name in chosen if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    warnings.simplefilter("ignore", mt.MultitreatWarning)
    with threadpool_limits(1):
        for name in chosen:
            PARTS[name]()
