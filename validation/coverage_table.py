"""Coverage of the default 95% intervals, by method and design, with the share of calls warned.

    python validation/coverage_table.py [--runs 400] [--methods NAME ...] [--designs NAME ...]

The designs are the simulated ones of designs.py. A cell has the lowest and the highest coverage of
the three effects and, in brackets, the share of calls with a warning, all in percent. Calls that
are refused, because exact balance is out of reach, are counted under the table. The last
method, dml, takes twenty times as long as the others, and runs only if --methods names it.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

import multitreat as mt

sys.path.insert(0, str(Path(__file__).parents[1]))
from validation.designs import DESIGNS

METHODS = {
    "weighting": {},
    "adjust=True": {"adjust": True},
    "regression": {"method": "regression"},
    "cbps": {"method": "cbps"},
    "entropy": {"method": "entropy"},
    "5 strata": {"method": "stratification"},
    "auto strata": {"method": "stratification", "strata": "auto"},
    "matching": {"method": "matching"},
    "dml": {"method": "dml"},
}


def study(world, options, runs):
    """A row for each call that was answered: whether each interval covers, and whether it warns."""
    rows = []
    for seed in range(runs):
        try:
            fit = mt.estimate(world.formula, "w", world.draw(seed), **world.options, **options)
        except mt.FitError:
            continue
        low, high = fit.conf_int().to_numpy().T
        rows.append([*((low <= world.effects) & (world.effects <= high)), bool(fit.warnings)])
    return np.array(rows).reshape(-1, 4)


def cell(rows):
    if not len(rows):
        return ""
    *covered, warned = 100 * rows.mean(axis=0)
    low, high = f"{min(covered):.0f}", f"{max(covered):.0f}"
    return f"{low if low == high else f'{low}–{high}'} ({warned:.0f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS)[:-1])
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    arguments, refused = parser.parse_args(), []
    warnings.simplefilter("ignore", mt.MultitreatWarning)
    print(f"| Design | {' | '.join(arguments.methods)} |\n|---|{'--:|' * len(arguments.methods)}")
    for design in arguments.designs:
        world, cells = DESIGNS[design], []
        for method in arguments.methods:
            takes = mt.methods().takes[METHODS[method].get("method", "weighting")]
            runs = 0 if world.clusters and "cluster" not in takes else arguments.runs
            rows = study(world, METHODS[method], runs)
            cells.append(cell(rows))
            refused += [f"{method}, {design}: {runs - len(rows)}"] * (len(rows) < runs)
        print(f"| {design} | {' | '.join(cells)} |", flush=True)
    if refused:
        print(f"\nCalls refused, of {arguments.runs:,}: {'; '.join(refused)}.")


if __name__ == "__main__":
    main()
