"""The plain records of a design and of a result, which the presentation and the handles read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from multitreat.analysis import bias_check
from multitreat.analysis.parts import Parts
from multitreat.data.matrix import Matrix
from multitreat.data.outcome import Outcome
from multitreat.data.sample import Sample
from multitreat.designs.base import DesignSpec
from multitreat.designs.method import Method
from multitreat.designs.pipeline import FittedDesign
from multitreat.errors import UnavailableError
from multitreat.inference.contrasts import all_pairs, compared, contrast_table, simultaneous_level
from multitreat.inference.estimates import Estimates, to_scale
from multitreat.inference.estimators.base import EstimateSpec, Estimator
from multitreat.inference.joint import JointTest, wald
from multitreat.inference.pooling import Pooled


@dataclass(frozen=True, eq=False)
class DesignRecord:
    """Everything that is settled before the outcome is seen. `initial` is the whole sample before
    trimming, `call` the text that would repeat the design, and `engine` the formula's.

    `nested` holds a record for each subgroup, or for each imputation; a subgroup's may hold
    imputations in turn. `parts` then lists all the designs beneath, and with imputations `initial`
    is the first one's sample: the rows and arms are those of all, but the covariates are not.
    """

    spec: DesignSpec
    initial: Sample
    parts: Parts[FittedDesign]
    call: str
    engine: str
    warnings: tuple[str, ...] = ()
    nested: Parts[DesignRecord] | None = None

    @property
    def method(self) -> Method:
        return self.spec.method

    @property
    def estimand(self) -> str:
        return self.spec.estimand

    @property
    def arms(self) -> tuple[Any, ...]:
        return self.initial.arms

    @property
    def focal(self) -> Any:
        """The focal arm's label, or None."""
        return None if self.spec.focal is None else self.arms[self.spec.focal]

    @property
    def separate(self) -> bool:
        """Whether each pair of arms has a population of its own."""
        return self.parts.combiner.separate

    @property
    def pooled(self) -> bool:
        """Whether `nested` holds imputations."""
        return self.nested is not None and self.nested.combiner.pools

    @property
    def by(self) -> str | None:
        """The column of the subgroups, if `nested` holds them."""
        return None if self.nested is None or self.pooled else self.initial.by

    @property
    def first(self) -> FittedDesign:
        """A part that stands for all, in what they have in common."""
        return self.parts.designs[0]

    @property
    def kept(self) -> np.ndarray:
        """For each input row, whether some part analyses it."""
        kept = np.zeros(len(self.initial.table), dtype=bool)
        for part in self.parts:
            kept[part.sample.rows] = True
        return kept

    @property
    def nobs(self) -> int:
        """The rows analysed; where imputations differ in them, their mean number."""
        return round(self._rows())

    def _rows(self) -> float:
        if self.nested is None:
            return int(self.kept.sum())
        return sum(part._rows() for part in self.nested) / (len(self.nested) if self.pooled else 1)

    def with_spec(self, spec: DesignSpec) -> DesignRecord:
        """With this in place of the specification that all its designs share."""
        parts = replace(self.parts, designs=tuple(replace(part, spec=spec) for part in self.parts))
        nested = self.nested
        if nested is not None:
            nested = replace(nested, designs=tuple(part.with_spec(spec) for part in nested))
        return replace(self, spec=spec, parts=parts, nested=nested)

    def single(self, wanted: str) -> FittedDesign:
        """The one design. `wanted` is what was asked for, should there be several."""
        self.check_whole(wanted)
        if self.separate:
            raise UnavailableError(
                f"method={self.method.name!r} has no single {wanted}: each pair of arms has its "
                "own design and population. They are in design.pairs."
            )
        return self.first

    def check_whole(self, wanted: str) -> None:
        """Refuse what each subgroup or imputation has for itself."""
        if self.nested is not None:
            label = self.nested.labels[0]
            raise UnavailableError(
                f"Each {self.nested.combiner.noun} has its own {wanted}. Look in `parts`, "
                f"as in fit.parts[{label!r}] or design.parts[{label!r}]."
            )

    def of(self, part: FittedDesign) -> DesignRecord:
        """The record of one design, made by this call."""
        return DesignRecord(part.spec, part.initial, Parts((part,)), self.call, self.engine)

    def __getstate__(self) -> dict[str, Any]:
        """Without the user's tilting function, which may not pickle; its values stay."""
        if self.spec.tilt is None:
            return vars(self)
        designs = tuple(replace(part, spec=replace(part.spec, tilt=None)) for part in self.parts)
        parts = replace(self.parts, designs=designs)
        return vars(self) | {"spec": replace(self.spec, tilt=None), "parts": parts}


@dataclass(frozen=True, eq=False)
class ResultRecord:
    """`estimates` has an entry for each population; `notes` are the estimate's own warnings.

    `nested` has the result of each of the design's subgroups or imputations. With imputations the
    estimates are the pooled ones, and `outcome` is the first imputation's.

    `matrix` is that of an `adjust` with a right-hand side. `cache` keeps what is worked out later.
    """

    design: DesignRecord
    outcome: Outcome
    settings: EstimateSpec
    estimates: tuple[Estimates, ...]
    call: str
    notes: tuple[str, ...] = ()
    nested: tuple[ResultRecord, ...] = ()
    matrix: Matrix | None = None
    cache: dict[str, Any] = field(default_factory=dict, init=False)

    @property
    def base(self) -> Sample:
        """The rows of `outcome` and `matrix`: those before trimming, or after it."""
        design = self.design
        return (
            design.initial if len(self.outcome.values) == design.initial.n else design.first.sample
        )

    def inputs(self, sample: Sample) -> tuple[Outcome, Matrix | None]:
        """The outcome and the outcome model's matrix on the rows of one of the designs."""
        own = sample.matrix if self.settings.adjust is True else self.matrix
        if sample.n == self.base.n:
            return self.outcome, own
        rows = np.searchsorted(self.base.rows, sample.rows)
        return self.outcome.take(rows), own if self.matrix is None else self.matrix.take(rows)

    @property
    def parts(self) -> dict[Any, ResultRecord]:
        """The nested results by their labels."""
        return dict(zip(self.design.nested.labels, self.nested)) if self.design.nested else {}

    @property
    def estimator(self) -> Estimator:
        return self.settings.estimator

    @property
    def scale(self) -> str:
        return self.settings.scale

    @property
    def conf_level(self) -> float:
        return self.settings.conf_level

    @property
    def se(self) -> str:
        return " and ".join(
            sorted({se for part in self.estimates for se in part.se.split(" and ")})
        )

    @property
    def nobs(self) -> int:
        return self.design.nobs

    @property
    def given_warnings(self) -> list[str]:
        """Those that the call itself gave."""
        return list(dict.fromkeys([*self.design.warnings, *self.notes]))

    @property
    def warnings(self) -> list[str]:
        """With that of the bias check, which waits until it is asked for."""
        try:
            table = self.bias.assign(label=self.pair_labels)
            found = bias_check.bias_warning(table, self.design.spec, self.settings)
        except UnavailableError:
            found = []
        return self.given_warnings + found

    @cached_property
    def bias(self) -> pd.DataFrame:
        """The bias check, a row per effect."""
        design = self.design
        if design.pooled:
            some = self.nested[: bias_check.IMPUTATIONS_CHECKED]
            checks = [bias_check.pool_checks([part.bias for part in some])]
        else:
            checks = [part.bias for part in self.nested] or [
                bias_check.check_design(part, design.initial, self.outcome, found, self.settings)
                for part, found in zip(design.parts, self.estimates)
                if found in self.reported
            ]
        return bias_check.beside_effects(checks, self.effects)

    @property
    def is_share(self) -> bool:
        """Whether an arm's value is the share of its rows with an event."""
        return self.estimator.is_chance or (self.estimator.is_mean and self.outcome.is_binary)

    @property
    def common(self) -> Estimates:
        """The estimates of all arms in their one population."""
        if self.design.by is not None:
            self.design.check_whole("set of estimates")
        if self.design.separate:
            raise UnavailableError(
                f"method={self.design.method.name!r} has no common means, covariance, contrasts or "
                "joint test, because each pair of arms has its own population. Use `effects`, or a "
                "method with one population, such as 'matching' or 'vm'."
            )
        return self.estimates[0]

    @property
    def reported(self) -> list[Estimates]:
        """The populations that have effects: with a reference arm, those that hold it."""
        return [part for part in self.estimates if self.positions(part)]

    def positions(self, estimates: Estimates) -> list[tuple[int, int]]:
        """Those of the baseline and the other arm, for each of a population's effects."""
        return compared(estimates.labels, self.settings.reference)

    def contrasts(self, estimates: Estimates) -> tuple[np.ndarray, list[str]]:
        """The (P, C) coefficients of a population's effects, and their labels."""
        return all_pairs(estimates.labels, self.settings.reference)

    @property
    def pair_labels(self) -> list[str]:
        """Each effect as it is printed: ``b - a``, or ``b / a`` on a ratio scale."""
        sign = "-" if self.scale == "difference" else "/"
        return [f"{b} {sign} {a}" for a, b in self.pairs]

    @property
    def pairs(self) -> list[tuple[Any, Any]]:
        """The baseline and the other arm of each effect."""
        return [(p.labels[a], p.labels[b]) for p in self.estimates for a, b in self.positions(p)]

    @property
    def means(self) -> pd.DataFrame:
        if self.estimator.is_relative:
            more = " or `curves`, or give at= for each arm's risk by that time"
            raise UnavailableError(
                f"{self.estimator.nouns.capitalize()} are estimated only as ratios, so there are "
                f"no means. Use `effects`{more * self.estimator.timed}."
            )
        common = self.common
        table = self.table(common, np.eye(len(common.labels)), common.labels, scale="difference")
        return table.drop(columns=["statistic", "p_value"])

    @property
    def vcov(self) -> pd.DataFrame:
        labels = pd.Index(self.common.labels)
        return pd.DataFrame(self.common.vcov, labels, labels, copy=True)

    @property
    def missing_information(self) -> pd.Series:
        """Each effect's fraction of missing information."""
        shares = []
        for part in self.reported:
            if not isinstance(linked := to_scale(part, self.scale), Pooled):
                raise UnavailableError(
                    "Only estimates that are pooled over imputations have a fraction of missing "
                    "information, and nothing was imputed here."
                )
            shares += list(linked.missing_information(self.contrasts(part)[0]))
        return pd.Series(shares, self.effects.index, name="missing_information")

    def contrast(self, coefficients: np.ndarray, name: str) -> pd.DataFrame:
        return self.table(self.common, coefficients[None], [name])

    @property
    def effects(self) -> pd.DataFrame:
        return self.effects_at(self.conf_level)

    @property
    def df(self) -> np.ndarray:
        """The degrees of freedom of each effect."""
        linked = (to_scale(part, self.scale) for part in self.reported)
        return np.concatenate([part.degrees(self.contrasts(part)[0]) for part in linked])

    def effects_at(self, level: float, simultaneous: bool = False) -> pd.DataFrame:
        """With intervals that hold at this level, each alone or all together."""
        if simultaneous and len(self.estimates) > 1:
            level = 1 - (1 - level) / len(self.reported)
        elif simultaneous:
            level = simultaneous_level(
                self.estimates[0], self.scale, level, self.settings.reference
            )
        tables = [self.table(part, *self.contrasts(part), level) for part in self.reported]
        return tables[0] if len(tables) == 1 else pd.concat(tables)

    def table(
        self,
        estimates: Estimates,
        coefficients: np.ndarray,
        names: Sequence[Any],
        level: float | None = None,
        scale: str | None = None,
    ) -> pd.DataFrame:
        """Contrasts, by default at the result's own level and scale."""
        scale, level = scale or self.scale, level or self.conf_level
        return contrast_table(estimates, coefficients, names, scale, level, self.settings.interval)

    def joint_test(self) -> JointTest:
        return wald(self.common, self.scale, self.estimator.nouns)
