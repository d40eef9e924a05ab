"""The accuracy and coverage of method="dml" on simulated studies, beside the other methods.

    python -m validation.dml [--replicates 100] [STUDY ...]

To the studies of `validation.designs` it adds shapes that no polynomial has.
"""

import argparse
import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

import multitreat as mt
from validation.designs import DESIGNS, World, curved, linear


def thresholds(z):
    """A step, and a corner where two covariates are both high."""
    x, odds, expected = linear(z)
    step, corner = z[:, :1] > 0.6, (z[:, 1:2] > 0) & (z[:, 2:3] > -0.3)
    odds = odds / 2 + step * [0, 0.9, -0.6] + corner * [0, -0.8, 0.6]
    return x, odds, expected + 2 * step + 2 * corner


def waves(z):
    """Curves that no polynomial of low degree follows, and an effect that bends."""
    x, odds, expected = linear(z)
    wave, kink = np.sin(2.5 * z[:, :1]), abs(z[:, 1:2] - z[:, 2:3])
    odds = odds / 2 + wave * [0, 0.6, -0.4] + (kink - 1) * [0, -0.4, 0.3]
    return x, odds, expected + wave * [1, 2, 1] + kink * [1, 1, 0]


def mixed(z):
    """A skewed covariate, an indicator, a count, and a slope that depends on the indicator."""
    flag, level = (z[:, 1:2] > 0.3) * 1.0, np.floor(4 * expit(1.7 * z[:, 2:3]))
    hidden = z[:, :1] * (2 * flag - 1) + (level == 2)
    x = np.column_stack([np.exp(z[:, 0]), flag, level, z[:, 3:]])
    _, odds, expected = linear(z * [1, 0, 0, 1])
    return x, odds / 2 + hidden * [0, 0.4, -0.4], expected + hidden + flag


def risks(z):
    x, odds, expected = curved(z)
    return x, odds, expit(expected / 2 - 1)


@dataclass(frozen=True)
class Binary(World):
    """The model's expected outcomes are risks."""

    def draw(self, seed):
        table = super().draw(seed)
        risk = self.model(table.filter(like="x").to_numpy())[2][table.index, table.w]
        return table.assign(y=np.random.default_rng([7, seed]).binomial(1, risk))


STUDIES = {
    **DESIGNS,
    "thresholds": World(thresholds, 1_500, well_specified=False),
    "waves": World(waves, 1_500, well_specified=False),
    "mixed": World(mixed, 1_500, well_specified=False),
    "binary": Binary(risks, 1_500, well_specified=False),
    "40 covariates": World(curved, 1_500, covariates=40, well_specified=False),
    "curved ATT": World(curved, 1_500, focal=1, well_specified=False),
}
# Only their estimates are read, so they take their quickest standard error.
OTHERS = {
    "weighting": {"se": "fixed_weights"},
    "adjust=True": {"adjust": True, "se": "fixed_weights"},
    "entropy": {"method": "entropy", "se": "fixed_weights"},
    "cbps": {"method": "cbps", "se": "fixed_weights"},
    "regression": {"method": "regression", "se": "fixed_weights"},
}


def errors(world, table, options):
    """The three effects' errors, and whether each interval covers."""
    fit = mt.estimate(world.formula, "w", table, **world.options, **options)
    low, high = fit.conf_int().to_numpy().T
    return fit.params.to_numpy() - world.effects, (low <= world.effects) & (world.effects <= high)


def study(name, replicates):
    """A method that fails on a table is judged on the others."""
    world, ours, others = STUDIES[name], [], {label: [] for label in OTHERS}
    for seed in range(replicates):
        table = world.draw(seed)
        ours.append(errors(world, table, {"method": "dml"}))
        for label, options in OTHERS.items():
            with suppress(mt.FitError):
                others[label].append(errors(world, table, options)[0])
    missed, covered = np.array(ours).transpose(1, 0, 2)
    rmse = {label: np.sqrt(np.mean(np.square(found))) for label, found in others.items() if found}
    best, coverage = min(rmse, key=rmse.get), 100 * covered.mean(axis=0)
    print(
        f"| {name} | {world.rows:,} | {np.sqrt(np.mean(missed**2)):.3f} | {rmse[best]:.3f} ({best})"
        f" | {abs(missed.mean(axis=0) / missed.std(axis=0)).max():.2f}"
        f" | {coverage.mean():.0f} | {coverage.min():.0f} |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--replicates", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mt.MultitreatWarning)
    print("| Study | Rows | RMSE | Best other RMSE | Bias / SD | Coverage | Worst pair |")
    print("|---" * 7 + "|")
    for name in arguments.studies or STUDIES:
        study(name, arguments.replicates)
