"""ebal's ``ebalance``."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from multitreat.errors import FitError, InputError, check_between, count, listing
from multitreat.r.shared import native
from multitreat.r.shared.arguments import (
    formula_of,
    from_vectors,
    matrix,
    numeric,
    only,
    r_function,
)
from multitreat.r.shared.objects import Parts, Table, Vector


@r_function
def ebalance(
    Treatment: Any,
    X: Any,
    base_weight: Any = None,
    norm_constant: float | None = None,
    coefs: Any = None,
    max_iterations: int = 200,
    constraint_tolerance: float = 1,
    print_level: int = 0,
) -> Parts:
    """Weights that give the controls the means of the treated (Hainmueller 2012).

    Parameters
    ----------
    Treatment : vector
        1 or True for the treated, 0 or False for the controls.
    X : matrix
        Numeric columns without missing values, whose means are balanced.
    base_weight : vector, optional
        A positive starting weight for each control.
    norm_constant : float, optional
        The sum of the weights; by default the number of treated rows.
    constraint_tolerance : float, default 1
        The largest imbalance accepted in a weighted total. The fit goes on to rounding error.
    coefs, max_iterations, print_level
        Not supported. Nothing is printed.

    Returns
    -------
    list
        With R's parts: ``w`` (the controls' weights), ``coefs``, ``maxdiff`` and so on.
        ``native`` is the `Design`.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> d = datasets.load("aod")
    >>> fit = r.ebalance(d["treat"] == "scy", d[["illact", "crimjust"]])
    >>> round(float(fit.w.sum()), 6)
    200.0
    """
    only("coefs", coefs, None, "The fit finds its own starting values.")
    only("max_iterations", max_iterations, 200, "The fit runs until it converges, or says why not.")
    only("print_level", 0 if print_level == -1 else print_level, 0, "Nothing is printed.")
    check_between("constraint_tolerance", constraint_tolerance, 0)
    covariates = matrix("X", X)
    x = np.column_stack([np.ones(len(covariates)), numeric("X", covariates)])
    table, (treatment,) = from_vectors(covariates.astype(float), Treatment=Treatment)
    if not table[treatment].isin([0, 1, False, True]).all():
        found = listing(table[treatment].unique())
        raise InputError(f"Treatment must hold 0 and 1, or False and True; it has {found}.")
    table[treatment] = table[treatment].astype(int)
    control = table[treatment].to_numpy() == 0
    base = np.ones(len(table))
    options: dict[str, Any] = {}
    if base_weight is not None:
        given = numeric("base_weight", base_weight)
        if given.shape != (control.sum(),) or (given <= 0).any():
            controls = count(int(control.sum()), "control")
            raise InputError(f"base_weight needs a positive number for each of the {controls}.")
        base[control] = given
        table, (options["base_weights"],) = from_vectors(table, base_weight=base)
    formula = formula_of(treatment, covariates.columns)
    design = native.design(formula, table, method="entropy", focal=1, **options)

    total = int((~control).sum()) if norm_constant is None else norm_constant
    w = design.weights.to_numpy()[control]
    w = w * check_between("norm_constant", total, 0) / w.sum()
    margins = total * x[~control].mean(axis=0)
    gap = float(abs(w @ x[control] - margins).max())
    if gap > constraint_tolerance:
        raise FitError(
            f"Rounding leaves a weighted total {gap:.3g} from its target, which is beyond "
            f"constraint_tolerance={constraint_tolerance:g}. Raise it, or rescale X."
        )
    names, index = ["(Intercept)", *covariates.columns], table.index[control]
    parts = {
        "target.margins": Vector(margins, names),
        "co.xdata": Table(x[control], index, names),
        "w": pd.Series(w, index),
        "coefs": Vector(_exponents(x[control], w / base[control]), names),
        "maxdiff": gap,
        "norm.constant": total,
        "constraint.tolerance": constraint_tolerance,
        "max.iterations": max_iterations,
        "base.weight": pd.Series(base[control], index),
        "print.level": print_level,
        "converged": True,
    }
    return Parts(parts, {"entropy": design})


def _exponents(x: np.ndarray, tilt: np.ndarray) -> np.ndarray:
    """The logarithm of the tilt is exactly linear in the columns."""
    rows = tilt > 1e-200
    size = np.maximum(np.linalg.norm(x[rows], axis=0), 1e-300)
    return np.linalg.lstsq(x[rows] / size, np.log(tilt[rows]))[0] / size
