"""Subgroups: their combiner, and the record of their results side by side."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multitreat.analysis.parts import Combiner
from multitreat.analysis.records import ResultRecord
from multitreat.analysis.tables import side_by_side
from multitreat.errors import UnavailableError
from multitreat.inference.estimates import Estimates
from multitreat.inference.joint import JointTest, wald
from multitreat.inference.pooling import pool
from multitreat.inference.stacking import Piece, heterogeneity, stack


@dataclass(frozen=True)
class Stacked(Combiner):
    """Each subgroup of `column` keeps its own estimates."""

    noun = "subgroup"

    column: str

    def prefix(self, label: object) -> str:
        return f"Subgroup {self.column} = {label!r}: "

    def gather(self, notes: Mapping[Any, Sequence[str]]) -> list[str]:
        """A warning that all subgroups share is given once."""
        first, *others = notes.values()
        common = [note for note in first if all(note in own for own in others)]
        rest = {label: [n for n in own if n not in common] for label, own in notes.items()}
        return [f"In every subgroup: {note}" for note in common] + super().gather(rest)


@dataclass(frozen=True, eq=False)
class SubgroupResults(ResultRecord):
    """`estimates` lists those of all subgroups, and `outcome` is on the rows of all."""

    def tabulate(self, table: Callable[[ResultRecord], Any]) -> Any:
        return side_by_side(
            {label: table(part) for label, part in self.parts.items()}, self.design.by
        )

    @property
    def missing_information(self) -> pd.Series:
        return self.tabulate(lambda part: part.missing_information)

    @property
    def means(self) -> pd.DataFrame:
        return self.tabulate(lambda part: part.means)

    @property
    def vcov(self) -> pd.DataFrame:
        index = self.tabulate(lambda part: part.vcov.iloc[:, 0]).index
        return pd.DataFrame(self.stacked().vcov, index, index)

    def contrast(self, coefficients: np.ndarray, name: str) -> pd.DataFrame:
        return self.tabulate(lambda part: part.contrast(coefficients, name))

    def effects_at(self, level: float, simultaneous: bool = False) -> pd.DataFrame:
        """Simultaneous intervals share the risk among the subgroups by Bonferroni's bound."""
        level = 1 - (1 - level) / len(self.nested) if simultaneous else level
        return self.tabulate(lambda part: part.effects_at(level, simultaneous))

    def joint_test(self) -> JointTest:
        groups, arms = len(self.nested), len(self.nested[0].common.labels)
        steps = np.kron(np.eye(groups), np.diff(np.eye(arms), axis=0))
        subject = f"{self.estimator.nouns} within every subgroup"
        return wald(self.stacked(self.scale), self.scale, subject, steps)

    def heterogeneity(self) -> JointTest:
        """Wald's test that each effect is the same in all subgroups, on the result's scale."""
        if len(self.nested[0].estimates) > 1:
            raise UnavailableError(
                f"method={self.design.method.name!r} has no test of heterogeneity, because the "
                "covariance of its effects is not known. Use a method with one population, such as "
                "'matching' or 'vm'."
            )
        steps = heterogeneity(len(self.nested), len(self.estimates[0].labels))
        subject = f"effects across {self.design.by}"
        return wald(self.stacked(self.scale), self.scale, subject, steps)

    def stacked(self, scale: str | None = None) -> Estimates:
        """All subgroups' values with their covariance. Imputations are stacked, then pooled: an
        imputation model that subgroups share makes them covary."""
        layers = zip(*(part.nested or (part,) for part in self.nested))
        found = [
            stack([_piece(*one) for one in zip(self.parts, layer)], self.design.initial, scale)
            for layer in layers
        ]
        return pool(found) if len(found) > 1 else found[0]


def _piece(label: Any, result: ResultRecord) -> Piece:
    return Piece(label, result.estimates[0], result.design.first.sample)
