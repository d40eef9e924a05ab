"""PSweight's ``PStrim``, and the arguments that it shares with ``PSweight`` and ``SumStat``."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from multitreat.data.arms import find_arm
from multitreat.data.scope import align, dimensions
from multitreat.errors import InputError, check_between, check_flag, count, listing
from multitreat.gps.column_names import column_order, lone_arm
from multitreat.r.shared import native
from multitreat.r.shared.arguments import formula_of, numeric, only, r_function, vector
from multitreat.r.shared.objects import Parts, Table

ESTIMANDS = {
    "IPW": "ATE",
    "treated": "ATT",
    "overlap": "ATO",
    "matching": "ATM",
    "entropy": "ATEN",
}


@dataclass(frozen=True, eq=False)
class Source:
    """Where the scores come from. `treated` is the arm that `trtgrp` names, or the last."""

    formula: str
    data: Any
    scores: Any
    treated: Any

    def design(self, estimand: Any, trim: float | Literal["optimal"] | None, **options: Any) -> Any:
        options |= {"estimand": estimand, "focal": self.treated if estimand == "ATT" else None}
        return native.design(self.formula, self.data, gps=self.scores, trim=trim, **options)


def source(formula: str | None, scores: Any, zname: str | None, trtgrp: Any, data: Any) -> Source:
    if (formula is None) == (scores is None):
        raise InputError("Give ps_formula or ps_estimate: one of them, not both.")
    if formula is None:
        if not isinstance(zname, str):
            raise InputError(f"ps_estimate needs zname, the treatment's column; got {zname!r}.")
        formula = formula_of(zname, ())
    elif zname is not None and str(formula).partition("~")[0].strip(" `") != zname:
        raise InputError(f"zname={zname!r} is not the left side of ps_formula. Leave it out.")
    arms = native.arms_of(formula, data)
    treated = len(arms) - 1 if trtgrp is None else find_arm(trtgrp, arms, "trtgrp")
    if dimensions(scores) == 1 and np.ndim(scores) == 1 and treated == 0:
        given = vector("ps_estimate", scores)
        if lone_arm(given.name, arms) is None:
            scores = pd.Series(1 - numeric("ps_estimate", given), given.index)
    return Source(formula, data, scores, arms[treated])


def check_model(name: str, method: Any, control_name: str, control: Any) -> None:
    advice = "Fit that model yourself, and pass its predictions as ps_estimate or out_estimate."
    only(name, method, "glm", advice)
    only(control_name, control, None, advice)


def threshold(delta: Any) -> float | None:
    return None if np.isscalar(delta) and delta == 0 else check_between("delta", delta, 0, 0.5)


def predictions(given: Any, design: Any) -> Table:
    """`out_estimate` on the rows analysed; its columns by name if they name the arms."""
    rows, names = native.sample(design), native.arm_names(design)
    frame = pd.DataFrame(
        given if isinstance(given, pd.DataFrame) else numeric("out_estimate", given)
    )
    if frame.shape != (len(rows.table), rows.n_arms):
        raise InputError(
            f"out_estimate needs {count(len(rows.table), 'row')} and a column for each of "
            f"{listing(rows.arms)}; got shape {frame.shape}."
        )
    if isinstance(given, pd.DataFrame):
        frame = frame.iloc[align(frame.index, rows.table.index, "out_estimate")]
        frame = frame.iloc[:, column_order(frame.columns, rows.arms, "out_estimate")]
    return Table(numeric("out_estimate", frame.iloc[rows.rows]), rows.index, names)


def trim_table(design: Any) -> Table:
    run = native.run(design)
    before, after = np.bincount(run.initial.arm), np.bincount(run.sample.arm)
    return Table([before - after, after], ["trimmed", "remained"], native.arm_names(design))


class Trimmed(Parts):
    """The parts of R's ``PStrim`` object."""

    def __repr__(self) -> str:
        return f"Summary of the trimming:\n{self['trim_sum']!r}\n"


@r_function
def PStrim(
    data: Any,
    ps_formula: str | None = None,
    zname: str | None = None,
    ps_estimate: Any = None,
    delta: float = 0,
    optimal: bool = False,
    out_estimate: Any = None,
    method: str = "glm",
    ps_control: Any = None,
) -> Trimmed:
    """Drop the rows that have a score near 0 for some arm.

    Parameters
    ----------
    data, ps_formula, zname, ps_estimate, delta, out_estimate
        As in `PSweight`.
    optimal : bool, default False
        Choose the threshold by Yang's rule or, with two arms, Crump's.
    method, ps_control
        Not supported.

    Returns
    -------
    object
        With R's parts: the ``data`` kept, ``trim_sum``, ``delta``, ``lambda`` (read it as
        ``fit["lambda"]``) and so on. ``native`` is the trimmed `Design`.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> kept = r.PStrim(datasets.load("aod"), "treat ~ illact + crimjust", delta=0.25)
    >>> bool(len(kept.data) == kept.trim_sum.loc["remained"].sum())
    True
    """
    check_model("method", method, "ps_control", ps_control)
    if check_flag("optimal", optimal):
        only("delta", delta, 0, "optimal=True chooses the threshold.")
    scores = source(ps_formula, ps_estimate, zname, None, data)
    design = scores.design("ATO", "optimal" if optimal else threshold(delta))
    run, rows, bound = native.run(design), native.sample(design), None
    if optimal and run.initial_scores is not None:
        total = (1 / run.initial_scores[run.kept]).sum(axis=1)
        bound = 2 * total.mean()
        if rows.n_arms > 2:
            bound *= run.initial.n / rows.n
        else:  # 1 / (delta (1 - delta)) = bound
            delta, bound = 0.5 - np.sqrt(0.25 - 1 / bound), None
    parts = {
        "data": rows.table.iloc[rows.rows],
        "trim_sum": trim_table(design),
        "ps.estimate": None if ps_estimate is None else native.score_table(design),
        "delta": delta if bound is None else None,
        "lambda": bound,
        "out.estimate": None if out_estimate is None else predictions(out_estimate, design),
    }
    return Trimmed(parts, {"overlap": design})
