"""From the arguments of ``weightit`` to a native design."""

from __future__ import annotations

from typing import Any

import numpy as np

from multitreat.data.scope import Scope, dimensions
from multitreat.diagnostics.balance import is_binary
from multitreat.errors import (
    InputError,
    MultitreatError,
    check_integer,
    collect,
    warn,
)
from multitreat.gps import Boosted
from multitreat.r.shared import native
from multitreat.r.shared.arguments import (
    formula_of,
    numeric,
    scope_of,
    supported,
)
from multitreat.r.shared.columns import Column, balance_columns, distinct, power, products
from multitreat.r.shared.study import Study, one_variable
from multitreat.r.weight_it.boosting import CRITERIA, best_balanced

ESTIMANDS = ("ATE", "ATT", "ATC", "ATO", "ATM")
_MOST_MOMENTS = 10
_NEAR_THE_END = 100


class Fitter:
    """The native call that gives a method's weights. `own` holds the method's own arguments."""

    def __init__(
        self,
        formula: str,
        scope: Scope,
        study: Study,
        method: str | None,
        estimand: str,
        focal: int | None,
        own: dict[str, Any],
        ps: Any,
    ) -> None:
        self.formula, self.scope, self.study = formula, scope_of(scope.table), study
        self.columns = balance_columns(study.covariates)
        self.criterion: str | None = None
        self.options: dict[str, Any] = {"missing": "indicate", "estimand": estimand}
        if focal is not None:
            self.options |= {"estimand": "ATT", "focal": study.arms[focal]}
        self.options["sampling_weights"] = study.sampling_column
        two = len(study.arms) == 2
        if method in ("cbps", "ebal"):
            overlap = method == "cbps" and two and "over" not in own
            supported("estimand", estimand, ESTIMANDS[: 3 + overlap], f"The method is {method!r}.")
            self._add_moments(own.get("moments", 1), "int" in own)
        if ps is not None:
            self.options["gps"] = self._known(ps)
        elif method is None:
            self.options = {k: v for k, v in self.options.items() if k not in ("estimand", "focal")}
            self.options["method"] = "naive"
        elif method == "glm":
            links = ("logit", "probit") if two else ("logit",)
            self.options["gps"] = supported("link", own.get("link", "logit"), links)
        elif method == "gbm":
            self._boost(own)
        elif method == "ebal":
            self.options["method"] = "entropy"
            if "base_weights" in own:
                self.options["base_weights"] = self.scope.column(
                    own["base_weights"], "base_weights"
                )
        elif estimand != "ATO":  # The logit's own equations are those of balance under the ATO.
            self.options |= {"method": "cbps", "over": "over" in own}

    def design(self, rows: np.ndarray | None, label: str) -> Any:
        """Of these rows, the level `label` of ``by``; None is all."""
        where = "" if rows is None else f"Where by is {label!r}: "
        if rows is not None and len(np.unique(self.study.arm[rows])) < len(self.study.arms):
            raise InputError(f"{where}some arm has no rows. Merge that level with another.")
        try:
            with collect() as notes:
                design = native.design(self.formula, self.scope.table, subset=rows, **self.options)
        except MultitreatError as error:
            raise type(error)(f"{where}{error}") from None
        if self.criterion is not None:
            # Trees take every level of a factor, and the number of trees is chosen anew.
            notes = [n for n in notes if "collinear design" not in n and "best number" not in n]
            most = self.options["gps"].n_trees
            design = best_balanced(design, self.columns, self.criterion, most)
            if design.model.best_trees.iloc[0, 0] > most - _NEAR_THE_END:
                notes.append(f"Balance is best near the last of the {most:,} trees. Raise n_trees.")
        for note in notes:
            warn(f"{where}{note}")
        return design

    def _add(self, columns: list[Column]) -> str:
        """Put these columns in the table, and give them as a right side."""
        names = [
            self.scope.column(self.study.series(c.values).rename(c.name), "x") for c in columns
        ]
        return formula_of("y", names).partition("~")[2]

    def _add_moments(self, moments: Any, pairs: bool) -> None:
        check_integer("moments", moments, 1, _MOST_MOMENTS)
        # Powers of centred columns span the same space, and are far from collinear.
        varied = [c for c in self.columns if not is_binary(c.values)]
        centred = [c._replace(values=c.values - np.nanmean(c.values)) for c in varied]
        added = [power(c, k) for k in range(2, moments + 1) for c in centred]
        if pairs:
            sources = [c.source for c in self.columns]
            factors = [c.name for c in self.study.covariates.columns if len(c.levels or ()) > 2]
            first = [sources.index(name) for name in factors if name in sources]
            added += products([c for j, c in enumerate(self.columns) if j not in first])
        if added := distinct([], added):
            self.formula += f" +{self._add(added)}"

    def _known(self, ps: Any) -> Any:
        if dimensions(ps) == 2:
            return ps
        if len(self.study.arms) > 2:
            raise InputError("With three or more arms, ps must be a matrix with a column for each.")
        scores = numeric("ps", one_variable("ps", ps, self.scope))
        return scores if self.study.treated else 1 - scores

    def _boost(self, own: dict[str, Any]) -> None:
        criterion = supported("criterion", own.get("criterion", "smd.mean"), CRITERIA)
        names = {"interaction_depth": "depth", "bag_fraction": "subsample"}
        settings = {names.get(k, k): v for k, v in own.items() if k not in ("criterion", "seed")}
        self.options |= {"gps": Boosted(stop=CRITERIA[criterion], **settings), "missing": "auto"}
        self.options["seed"] = own.get("seed", 0)
        if len(self.study.arms) == 2 and self.columns:
            self.criterion = criterion
            self.formula = f"{self.formula.partition('~')[0]} ~{self._add(self.columns)}"
