"""twang's comparison of two weighted groups, a row per covariate or level."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multitreat.data.columns import MISSING_LEVEL, Covariate
from multitreat.diagnostics import balance
from multitreat.diagnostics.significance import Test, independence_test, ks_p_value, mean_test
from multitreat.diagnostics.size import effective_sizes
from multitreat.r.shared import printing as show
from multitreat.r.shared.model_matrix import r_name
from multitreat.r.shared.objects import Parts, Table

COLUMNS = ["tx.mn", "tx.sd", "ct.mn", "ct.sd", "std.eff.sz", "stat", "p", "ks", "ks.pval"]
# The products of the two sizes below which the KS p-value is exact: in ps, and in dx.wts.
_EXACT, _EXACT_IN_DX = 10_000, 10_000_000


class Term(NamedTuple):
    """A row of the table. `codes` are its factor's; `kind` is numeric, missing, level or first."""

    name: str
    variable: str
    kind: str
    values: np.ndarray
    codes: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> Term:
        codes = None if self.codes is None else self.codes[rows]
        return self._replace(values=self.values[rows], codes=codes)


def terms_of(covariates: Iterable[Covariate]) -> list[Term]:
    """Numeric covariates, every level of a factor, and the missing values of either."""
    terms = []
    for column in covariates:
        name = r_name(column.name)
        if column.levels is None:
            terms.append(Term(name, name, "numeric", column.values))
            if column.has_gaps:
                gaps = np.isnan(column.values) * 1.0
                terms.append(Term(f"{name}:{MISSING_LEVEL}", name, "missing", gaps))
            continue
        (factor,) = column.filled()
        for code, level in enumerate(factor.levels or ()):
            label, values = f"{name}:{show.label(level)}", (factor.values == code) * 1.0
            terms.append(Term(label, name, "level" if code else "first", values, factor.values))
    return terms


def mean_and_sd(term: Term, weights: np.ndarray) -> tuple[float, float]:
    """As survey has them: a numeric variance has the factor n / (n - 1), a share's has none.

    That n counts the rows with missing values too.
    """
    seen = ~np.isnan(term.values) & (weights > 0)
    x, w, n = term.values[seen], weights[seen], int(seen.sum())
    if not n:
        return np.nan, np.nan
    mean = float(balance.means(x, w[None])[0])
    variance = np.average((x - mean) ** 2, weights=w)
    if term.kind == "numeric":
        variance *= 1 + 1 / (np.count_nonzero(weights) - 1) if n > 1 else np.nan
    return mean, float(np.sqrt(variance))


@dataclass(frozen=True, eq=False)
class Groups:
    """Two groups of rows and the manner of comparing them.

    Attributes
    ----------
    treated, s : (n,) arrays
        Which rows are in the first group, and the sampling weights.
    scale
        Whose SD an effect size is in: that of the "treated" or of "all" rows.
    with_population
        Compare means and KS with all rows. The tests still compare the two groups.
    as_dx
        Use the tests of ``dx.wts``, which treats missingness as a factor.
    """

    terms: list[Term]
    treated: np.ndarray
    s: np.ndarray
    scale: str
    with_population: bool = False
    ks_exact: bool | None = None
    as_dx: bool = False

    def table(self, w: np.ndarray) -> pd.DataFrame:
        """The `COLUMNS` of every term under the (n,) weights."""
        first = w * self.treated
        second = self.s if self.with_population else w - first
        reference = self.s * self.treated if self.scale == "treated" else self.s
        rows, p = [], np.nan
        for term in self.terms:
            (a, sd_a), (b, sd_b) = mean_and_sd(term, first), mean_and_sd(term, second)
            sd = mean_and_sd(term, first if self.as_dx and self.scale == "treated" else reference)[
                1
            ]
            ks = np.nan
            if not np.isnan(a - b):
                ks = balance.ks(term.values, np.array([first, second]), [(0, 1)])[0]
            test = self._test(term, w)
            if term.kind == "level":
                p = p if self.as_dx else np.nan
            else:
                p = test.p_value if term.kind == "first" else self._ks_p(term, w, ks)
            size = (a - b) / sd if sd > 0 else np.nan
            rows.append((a, sd_a, b, sd_b, size, test.statistic, test.p_value, ks, p))
        return pd.DataFrame(rows, [term.name for term in self.terms], COLUMNS)

    def describe(self, w: np.ndarray, n_trees: Any = np.nan) -> Parts:
        """An entry of twang's ``desc``."""
        table = self.table(w)
        size, ks = table["std.eff.sz"].abs(), table["ks"]
        if not self.as_dx and any(term.codes is not None for term in self.terms):
            table = table.rename(columns={"p": "pval"})  # as twang names it when there is a factor
        control, treated = effective_sizes(w, self.treated * 1, 2)
        return Parts(
            {
                "ess.ctrl": control,
                "ess.treat": treated,
                "n.treat": int(self.treated.sum()),
                "n.ctrl": int((~self.treated).sum()),
                "max.es": size.max(),
                "mean.es": size.mean(),
                "max.ks": ks.max(),
                "max.ks.p": np.nan,
                "mean.ks": ks.mean(),
                "bal.tab": Parts({"results": Table(table)}),
                "n.trees": n_trees,
            }
        )

    def _test(self, term: Term, w: np.ndarray) -> Test:
        if term.kind == "level":
            return Test(np.nan, np.nan)
        if term.codes is not None:
            return independence_test(term.codes, self.treated, w)
        if self.as_dx:  # dx.wts does not count incomplete rows among its degrees of freedom
            w = w * ~np.isnan(term.values)
        return mean_test(term.values, self.treated, w, logit=self.as_dx and term.kind == "missing")

    def _ks_p(self, term: Term, w: np.ndarray, ks: float) -> float:
        if np.isnan(ks):
            return np.nan
        if self.as_dx and term.kind == "missing":
            return independence_test(term.values, self.treated, w).p_value
        m, n = effective_sizes(w * ~np.isnan(term.values), self.treated * 1, 2)
        if not m * n:
            return np.nan
        small = m * n < (_EXACT_IN_DX if self.as_dx else _EXACT)
        p = ks_p_value(ks, m, n, small if self.ks_exact is None else self.ks_exact)
        return p if p > 1e-16 else 0.0  # as in R, which keeps the column in plain decimals


def overview(desc: Parts) -> Table:
    """A row for each entry of ``desc``."""
    names = ["n.treat", "n.ctrl", "ess.treat", "ess.ctrl", "max.es", "mean.es", "max.ks"]
    names += ["max.ks.p", "mean.ks", "n.trees"]
    rows = [[entry[name] for name in names] for entry in desc.values()]
    return Table(rows, desc.keys(), [*names[:-1], "iter"])
