"""The ``matchit`` object, and the record beneath it."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from multitreat.r.match_it.record import Matching
from multitreat.r.match_it.summary import MatchSummary, summarise
from multitreat.r.shared import native
from multitreat.r.shared import printing as show
from multitreat.r.shared.arguments import r_function
from multitreat.r.shared.objects import Parts, Table


class MatchIt(Parts):
    """The parts of R's ``matchit`` object. `lines` describe the method in print, and `columns`
    are those that the user's table had."""

    def __init__(
        self, matching: Matching, parts: dict[str, Any], lines: dict[str, Any], columns: list[str]
    ):
        self._matching, self._lines, self._columns = matching, lines, columns
        m, study = matching, matching.study
        own: dict[str, Any] = {}
        if m.matches is not None:
            labels = np.append(study.table.index.to_numpy(dtype=object), np.array([None]))
            headers = [f"[,{j + 1}]" for j in range(m.matches.shape[1])]
            own["match.matrix"] = Table(labels[m.matches], labels[m.focal_rows], headers)
        if m.subclass is not None:
            names = np.arange(m.subclass.max() + 1) + 1
            own["subclass"] = study.series(pd.Categorical.from_codes(m.subclass, names))
        own |= {
            "weights": study.series(m.weights),
            "X": study.covariates.frame(study.table.index),
            "estimand": m.estimand,
            "treat": study.series(m.treated.astype(int)),
            "distance": None if m.distance is None else study.series(m.distance),
            "discarded": study.series(m.discarded),
            "s.weights": None if study.sampling is None else study.series(study.s),
        }
        super().__init__(own | parts)

    @cached_property
    def natives(self) -> dict[str, Any]:  # type: ignore[override]
        """The matched rows under their weights, clustered on the matched sets if there are any."""
        m = self._matching
        sets = None if m.matches is None else m.subclass
        rows = m.weights > 0
        design = native.design(
            self["formula"],
            m.study.table[rows],
            method="given",
            unit_weights=m.study.series(m.weights * m.study.s)[rows].rename("weights"),
            cluster=None if sets is None else m.study.series(sets)[rows].rename("subclass"),
            focal=None if m.focal is None else m.study.arms[m.focal],
        )
        return {str(m.method): design}

    @r_function
    def summary(
        self,
        interactions: bool = False,
        addlvariables: Any = None,
        standardize: bool = True,
        data: Any = None,
        pair_dist: bool | None = None,
        un: bool = True,
        improvement: bool = False,
        subclass: Any = False,
    ) -> MatchSummary:
        """Balance before and after matching, and the sample sizes."""
        return summarise(
            self._matching,
            self["call"],
            interactions=interactions,
            addlvariables=addlvariables,
            standardize=standardize,
            data=data,
            pair_dist=pair_dist,
            un=un,
            improvement=improvement,
            subclass=subclass,
        )

    def __repr__(self) -> str:
        m, study = self._matching, self._matching.study
        matched = "" if m.method is None else f", {(m.weights > 0).sum()} (matched)"
        lines = {
            "number of obs.": f"{study.n} (original){matched}",
            "sampling weights": None if study.sampling is None else "present",
            "target estimand": m.estimand,
            "covariates": ", ".join(study.covariates.variables) or None,
        }
        return show.bullets("A matchit object", self._lines | lines)
