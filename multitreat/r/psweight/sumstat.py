"""PSweight's ``SumStat``: balance under each kind of weight."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from multitreat.diagnostics import balance
from multitreat.diagnostics.size import effective_sizes
from multitreat.errors import InputError, check_choice, check_flag
from multitreat.r.psweight.design import ESTIMANDS, check_model, source, threshold, trim_table
from multitreat.r.shared import native
from multitreat.r.shared import printing as show
from multitreat.r.shared.arguments import choices, from_vectors, matrix, only, r_function, several
from multitreat.r.shared.model_matrix import coded
from multitreat.r.shared.objects import Later, Parts, Table


class Statistics(Parts):
    """The parts of R's ``SumStat`` object."""

    @r_function
    def summary(self, weighted_var: bool = True, metric: str = "ASD") -> StatisticsSummary:
        """Means, SDs and the largest difference between arms ("ASD") or from target ("PSD")."""
        variance = "weighted" if check_flag("weighted_var", weighted_var) else "unweighted"
        prefix = f"{check_choice('metric', metric, ('ASD', 'PSD'))} {variance} var"
        parts = {"effective.sample.size": self["ess"]}
        for kind in self["ess"]:
            table = self[f"{kind}.sumstat"]
            worst = table.loc[:, table.columns.str.startswith(prefix)].abs().max(axis=1)
            parts[kind] = table.iloc[:, : 2 * len(self["ess"])].assign(SMD=worst)
        return StatisticsSummary(parts, self._natives)

    def __repr__(self) -> str:
        text = f"weights estimated for:  {' '.join(self._natives)} "
        if "treated" in self._natives:
            text = f"trt group for PS model is:  {self['trtgrp']} \n{text}"
        if "trim" in self:
            trimmed, remained = self["trim"].sum(axis=1)
            text = (
                f"{trimmed} cases trimmed,  {remained} cases remained \n\n"
                f"trimmed result by trt group: \n{self['trim']!r}\n\n{text}"
            )
        return text


class StatisticsSummary(Parts):
    """The effective sample sizes, and a table for each kind of weight."""

    def __repr__(self) -> str:
        blocks = []
        for kind, table in self.items()[1:]:
            shown = table.loc[:, ~table.columns.str.startswith("Weighted SD")]
            shown = Table(show.rounded(shown, 3), shown.index, shown.columns)
            blocks.append(f"{kind} result\n{shown!r}\n")
        return "\n".join(blocks)


@r_function
def SumStat(
    ps_formula: str | None = None,
    ps_estimate: Any = None,
    trtgrp: Any = None,
    Z: Any = None,
    covM: Any = None,
    zname: str | None = None,
    xname: str | Sequence[str] | None = None,
    data: Any = None,
    weight: str | Sequence[str] = "overlap",
    delta: float = 0,
    method: str = "glm",
    ps_control: Any = None,
) -> Statistics:
    """Scores, weights and balance, before any outcome is seen.

    Parameters
    ----------
    ps_formula, ps_estimate, trtgrp, zname, data, delta
        As in `PSweight`.
    xname : list of str
        With `ps_estimate`, the covariates' columns.
    Z, covM
        With `ps_estimate`, the treatment and the covariates themselves, in place of `data`.
    weight : str or list
        One or more of `PSweight`'s kinds.
    method, ps_control
        Not supported.

    Returns
    -------
    object
        With R's parts: ``ess``, ``ps.weights``, ``overlap.sumstat`` and so on, for `summary`
        and `plot`. ``natives`` holds a `Design` for each kind of weight.

    Examples
    --------
    >>> from multitreat import datasets, r
    >>> r.SumStat("treat ~ illact", data=datasets.load("aod"), weight=["IPW", "overlap"])
    weights estimated for:  IPW overlap
    """
    check_model("method", method, "ps_control", ps_control)
    kinds = choices("weight", weight, ESTIMANDS)
    if ps_estimate is None:
        for name, value in {"Z": Z, "covM": covM, "xname": xname}.items():
            only(name, value, None, "It goes with ps_estimate; a formula names its own columns.")
    elif Z is not None and covM is not None and all(v is None for v in (data, zname, xname)):
        covariates = matrix("covM", covM)
        xname, (data, (zname,)) = list(covariates.columns), from_vectors(covariates, Z=Z)
    elif xname is None or Z is not None or covM is not None:
        raise InputError("With ps_estimate, give either data, zname and xname, or Z and covM.")
    scores = source(ps_formula, ps_estimate, zname, trtgrp, data)
    natives = {kind: scores.design(ESTIMANDS[kind], threshold(delta)) for kind in kinds}

    design = natives[kinds[0]]
    rows, names = native.sample(design), native.arm_names(design)
    if xname is None:
        x = native.design_columns(design)
    else:
        columns = [rows.column(name, "xname") for name in several(xname)]
        x = pd.DataFrame(dict(part for c in columns for part in coded(c.name, c, True, {})))
    weights = {"unweighted": np.ones(rows.n)}
    weights |= {kind: native.run(each).allocation.weights for kind, each in natives.items()}
    shares = {
        kind: weights[kind] / np.bincount(rows.arm, weights[kind])[rows.arm] for kind in kinds
    }
    arm = {"Z" if ps_formula is None else rows.treatment: np.array(names)[rows.arm]}
    sizes = {kind: effective_sizes(w, rows.arm, rows.n_arms) for kind, w in weights.items()}
    parts = {
        "trtgrp": show.label(scores.treated),
        "propensity": native.score_table(design),
        "ps.fitObjects": None if ps_formula is None else Later(getattr, design, "model"),
        "ps.weights": Table(arm | {"zindex": rows.arm + 1} | shares, rows.index),
        "ess": Table(sizes, names),
    }
    for kind, w in weights.items():
        target = w if kind == "unweighted" else native.run(natives[kind]).allocation.target
        parts[f"{kind}.sumstat"] = _table(x, rows.arm, names, w, target)
    if delta:
        parts["trim"] = trim_table(design)
    return Statistics(parts, natives)


def _table(
    x: pd.DataFrame, arm: np.ndarray, names: list[str], w: np.ndarray, target: np.ndarray
) -> Table:
    """Li and Li's standardised differences, with their signs: a row per covariate."""
    if not x.shape[1]:
        raise InputError("There are no covariates whose balance could be shown.")
    member = (arm == np.arange(len(names))[:, None]) * 1.0
    columns, groups = x.to_numpy().T, np.vstack([member * w, target])
    *means, population = np.transpose([balance.means(v, groups) for v in columns])
    table = {f"Mean {name}": mean for name, mean in zip(names, means)}
    pooled = {}
    for kind, by_arm in (("weighted", groups[:-1]), ("unweighted", member)):
        # Shifted, since PSweight gives a 0/1 column the unbiased variance of any other.
        variances = np.transpose([balance.variances(v - v.max() - 1, by_arm) for v in columns])
        table |= {f"{kind.title()} SD {name}": np.sqrt(v) for name, v in zip(names, variances)}
        sd = np.sqrt(variances.mean(axis=0))
        pooled[kind] = np.where(sd > 0, sd, np.nan)
    for kind, sd in pooled.items():
        for a, b in combinations(range(len(names)), 2):
            table[f"ASD {kind} var {a + 1}-{b + 1}"] = (means[a] - means[b]) / sd
    for kind, sd in pooled.items():
        table |= {f"PSD {kind} var {name}": (m - population) / sd for name, m in zip(names, means)}
    return Table(table, x.columns)
