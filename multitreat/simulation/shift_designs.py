"""The designs of Lopez and Gutman (2017, section 3.1) and of Brown (2018, section 6.1).

Both fix the arms' sizes, and draw each arm's covariates from a distribution of its own.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from multitreat.data import limits
from multitreat.errors import InputError, check_between, check_choice, check_integer
from multitreat.gps.base import softmax
from multitreat.simulation.draw import Draw, Seed, tabulate
from multitreat.simulation.size import check_size


def _mixture(
    rng: np.random.Generator,
    sizes: Sequence[int],
    means: np.ndarray,
    scales: Sequence[np.ndarray],
    df: int | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Covariates, arms and true scores, for normal arms or multivariate t with `df`."""
    roots, p = [np.linalg.cholesky(scale) for scale in scales], means.shape[1]
    arm = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    x = rng.normal(size=(len(arm), p))
    if df:
        x /= np.sqrt(rng.chisquare(df, (len(arm), 1)) / df)
    for each, root in enumerate(roots):
        x[arm == each] = means[each] + x[arm == each] @ root.T
    log_densities = []
    for size, mean, root in zip(sizes, means, roots):
        distance = (((x - mean) @ np.linalg.inv(root).T) ** 2).sum(axis=1)
        kernel = (df + p) * np.log1p(distance / df) if df else distance
        log_densities.append(np.log(size) - np.log(np.diag(root)).sum() - kernel / 2)
    return x, arm, softmax(np.column_stack(log_densities))


@dataclass(frozen=True)
class LopezGutman:
    """A configuration of Lopez and Gutman's (2017) factors, with three arms.

    Each arm's mean is raised on every third covariate. The paper studies balance alone; so that
    effects can be studied too, the outcome here is the sum of the covariates, plus 0, 1 or 2 by
    arm, plus standard normal noise. Call the object with a seed or a NumPy generator to get a
    `Draw`.

    Parameters
    ----------
    bias : float
        The paper's B: the shift in means, over the root of the arms' mean variance.
    n : int
        Rows in arm 1, the reference.
    ratio : int
        The paper's gamma: arms 2 and 3 have ``ratio * n`` and ``ratio**2 * n`` rows.
    distribution : {"normal", "t7"}
        For ``"t7"``, `variances` and `covariance` make the scale matrix.
    covariance : float
        The paper's tau: the covariance of any two covariates.
    variances : pair of float
        The covariates' variance in arms 2 and 3. In arm 1 it is 1.
    covariates : int
        The paper's P, a multiple of 3.

    Examples
    --------
    >>> LopezGutman(bias=1, ratio=2)(0).data["w"].value_counts().sort_index().tolist()
    [500, 1000, 2000]
    """

    bias: float = 0.5
    _: KW_ONLY
    n: int = 500
    ratio: int = 1
    distribution: str = "normal"
    covariance: float = 0.0
    variances: tuple[float, float] = (1.0, 1.0)
    covariates: int = 3

    def __post_init__(self) -> None:
        if not isinstance(self.bias, numbers.Real) or not 0 <= float(self.bias) < math.inf:
            raise InputError(f"bias must be a number of at least 0; got {self.bias!r}.")
        check_integer("n", self.n, 2)
        check_integer("ratio", self.ratio, 1)
        check_choice("distribution", self.distribution, ["normal", "t7"])
        if check_integer("covariates", self.covariates, 3, limits.COLUMNS) % 3:
            raise InputError(f"covariates must be a multiple of 3; got {self.covariates}.")
        check_size(sum(int(self.n) * int(self.ratio) ** k for k in range(3)), self.covariates)
        if np.shape(self.variances) != (2,):
            raise InputError(f"variances must be a pair, for arms 2 and 3; got {self.variances!r}.")
        least = min(1, *(check_between("variances", each, 0) for each in self.variances))
        check_between("covariance", self.covariance, -least / (self.covariates - 1), least)

    def __call__(self, seed: Seed = None) -> Draw:
        """Draw one data set."""
        rng, variances = np.random.default_rng(seed), [1, *self.variances]
        means = self.bias * np.sqrt(np.mean(variances)) * np.tile(np.eye(3), self.covariates // 3)
        scales = [np.where(np.eye(self.covariates), each, self.covariance) for each in variances]
        sizes = [self.n * self.ratio**power for power in range(3)]
        df = 7 if self.distribution == "t7" else None
        x, arm, scores = _mixture(rng, sizes, means, scales, df)
        expected = x.sum(axis=1, keepdims=True) + np.arange(3)
        return tabulate(x, arm, expected, rng.normal(size=len(x)), scores)


@dataclass(frozen=True)
class Brown:
    """A two-arm design of Brown (2018), with no effect. Arm 1 is the treated, and arm 0 control.

    Call the object with a seed or a NumPy generator to get a `Draw`.

    Parameters
    ----------
    design : {"A", "B", "C", "D"}
        A and C have 50 treated rows and 100 controls; B and D have 250 of each. In A and B the
        covariates have variance 1; in C and D, 1.5 among the treated and 0.5 among controls.
    noise : float
        The standard deviation of the outcome's error.

    Examples
    --------
    >>> Brown("A")(0)
    <Draw: 150 simulated rows, 'y ~ x1 + x2 + x3', arms 0, 1 in 'w'>
    """

    design: str = "A"
    noise: float = 0.5

    def __post_init__(self) -> None:
        check_choice("design", self.design, ["A", "B", "C", "D"])
        check_between("noise", self.noise, 0)

    def __call__(self, seed: Seed = None) -> Draw:
        """Draw one data set."""
        rng = np.random.default_rng(seed)
        sizes = [100, 50] if self.design in "AC" else [250, 250]
        scales = [each * np.eye(3) for each in ([1, 1] if self.design in "AB" else [0.5, 1.5])]
        x, arm, scores = _mixture(rng, sizes, np.array([[0.4] * 3, [0.0] * 3]), scales)
        expected = x.sum(axis=1, keepdims=True) + np.zeros(2)
        return tabulate(x, arm, expected, rng.normal(0, self.noise, len(x)), scores, first=0)
