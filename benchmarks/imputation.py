"""Multiple imputation beside R's mice, and how subgroups and imputations scale, on simulated data.

    python benchmarks/imputation.py [--rows 10000] [--imputations 20]

Five of ten covariates are incomplete: three numbers, a binary factor and one of four levels. mice
has its defaults, with five sweeps to our ten, and only imputes; our time includes the estimates.
Times are CPU seconds of one process. Exits 1 if mice is installed and is faster.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import multitreat as mt

FORMULA = "y ~ " + " + ".join(f"x{j}" for j in range(10))
MICE = """
arguments <- commandArgs(trailingOnly = TRUE)
if (!suppressMessages(require(mice, quietly = TRUE))) quit()
d <- read.csv(arguments[1], na.strings = "", stringsAsFactors = TRUE)
used <- system.time(mice(d, m = as.integer(arguments[2]), printFlag = FALSE, seed = 1))
cat(used[["user.self"]] + used[["sys.self"]])
"""


def tables(rows):
    """The complete table, and the same without a fifth of five columns' values."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, 10)) + 0.5 * rng.normal(size=(rows, 1))
    arm = (x @ rng.normal(0, 0.15, (10, 3)) + rng.gumbel(size=(rows, 3))).argmax(axis=1)
    full = pd.DataFrame(x).add_prefix("x")
    full["x3"], full["x4"] = (pd.qcut(x[:, j], k, list("abcd")[:k]) for j, k in ((3, 2), (4, 4)))
    full["w"], full["y"] = np.array(list("ABC"))[arm], x.sum(axis=1) + arm + rng.normal(size=rows)
    lacking = {f"x{j}": full[f"x{j}"].mask(rng.random(rows) < 0.2) for j in range(5)}
    return full, full.assign(**lacking)


def seconds(data, **options):
    start = time.process_time()
    mt.estimate(FORMULA, "w", data, n_jobs=1, progress=False, **options).conf_int()
    return time.process_time() - start


def mice_seconds(data, imputations):
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        script, file = Path(folder, "mice.R"), Path(folder, "table.csv")
        script.write_text(MICE)
        data.to_csv(file, index=False)
        command = ["Rscript", script, file, str(imputations)]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return float(printed) if printed.strip() else None


def megabytes(data, **options):
    """What the result holds on to."""
    tracemalloc.start()
    fit = mt.estimate(FORMULA, "w", data, n_jobs=1, progress=False, **options)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del fit
    return held / 1e6


def main(rows, m):
    data = tables(rows)[1]
    seconds(data, missing="impute", n_imputations=2)
    fewer = max(2, m // 4)
    ours, few = (seconds(data, missing="impute", n_imputations=k) for k in (m, fewer))
    print(f"{m} imputations: {ours:.2f} s; {fewer} imputations: {few:.2f} s")
    peer = mice_seconds(data, m)
    print("mice is absent" if peer is None else f"mice: {peer:.2f} s, {peer / ours:.1f} times ours")

    large = tables(10 * rows)[0].assign(site=np.arange(10 * rows) % 10)
    one, ten = (min(seconds(large, by=by) for _ in range(3)) for by in (None, "site"))
    print(f"{len(large):,} rows: one fit {one:.2f} s; ten subgroups {ten:.2f} s")
    print(f"  held: {megabytes(large):.1f} MB and {megabytes(large, by='site'):.1f} MB")

    wide = pd.concat([data, pd.DataFrame(np.zeros((rows, 200))).add_prefix("unused")], axis=1)
    few, more = (megabytes(wide, missing="impute", n_imputations=k) for k in (2, 4))
    size = wide.memory_usage().sum() / 1e6
    print(f"A table of {size:.1f} MB: each imputation holds {(more - few) / 2:.1f} MB")
    return peer is not None and peer < ours


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=10_000)
    parser.add_argument("--imputations", type=int, default=20)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mt.MultitreatWarning)
    sys.exit(main(arguments.rows, arguments.imputations))
