"""Covariate balance before and after a design."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multitreat.analysis.groups import Groups, arm_weights, groups_of, variables
from multitreat.analysis.parts import Pairs
from multitreat.designs.pipeline import FittedDesign
from multitreat.diagnostics import balance as measures
from multitreat.errors import InputError, UnavailableError, check_choice
from multitreat.presentation.document import Fields, Printed, Summary, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STAGES = ("before", "after")
_COLUMNS = ["smd_before", "smd_after", "ks_before", "ks_after"]


def without_tilt(run: FittedDesign | Pairs) -> FittedDesign | Pairs:
    """The design without the user's function, which may not pickle; its values stay."""
    return run if run.spec.tilt is None else replace(run, spec=replace(run.spec, tilt=None))


def make_balance(run: FittedDesign | Pairs, sd: str | None) -> Balance:
    if sd is None:
        return Balance(run, "pooled" if run.spec.focal is None else "focal")
    if check_choice("sd", sd, ("pooled", "focal", "all")) == "focal" and run.spec.focal is None:
        raise InputError(
            f"sd='focal' needs a focal arm, and the {run.spec.estimand} has none. Use "
            "sd='pooled' or sd='all', or give the design a focal arm."
        )
    return Balance(run, sd)


@dataclass(frozen=True, eq=False, repr=False)
class Balance(Printed):
    """How alike the arms' covariates are. "Before" is the sample before any trimming.

    Each table is worked out when it is first asked for.

    Examples
    --------
    >>> import multitreat as mt
    >>> design = mt.design("cohort ~ age + pain", mt.datasets.load("reflections"), estimand="ATO")
    >>> table = design.balance().table
    >>> bool((table.smd_after < table.smd_before).all())
    True
    """

    _run: FittedDesign | Pairs
    _sd: str

    @property
    def table(self) -> pd.DataFrame:
        """A row per covariate: the largest absolute value over the pairs of arms."""
        values = np.hstack([abs(self._smd).max(axis=2), self._ks.max(axis=2)])
        return pd.DataFrame(values, self._names, _COLUMNS)

    @property
    def pairs(self) -> pd.DataFrame:
        """A row per covariate and pair of arms. Differences are later arm minus earlier."""
        return self._long([self._smd, self._ks], list(self._groups.pairs), "pair", _COLUMNS)

    @property
    def means(self) -> pd.DataFrame:
        """A row per covariate, and a column per stage and arm."""
        columns = pd.MultiIndex.from_product([_STAGES, self._groups.labels], names=["stage", "arm"])
        values = self._moments[0].reshape(len(self._names), len(columns))
        return pd.DataFrame(values, self._names, columns, copy=True)

    @property
    def population(self) -> pd.DataFrame:
        """A row per covariate and arm: the arm against the target population."""
        groups, (means, target, sd) = self._groups, self._moments
        size = len(groups.labels)
        stack = np.vstack([groups.before, groups.after, groups.targets])
        ks = self._gaps(stack, [(g, 2 * size + t) for g, t in enumerate([*groups.target_of] * 2)])
        parts = [target[:, None], _standardise(means - target[:, None], sd), ks]
        return self._long(parts, groups.labels, "arm", ["target_mean", *_COLUMNS])

    @property
    def sd(self) -> pd.Series:
        """The denominator of each covariate's standardised differences."""
        return pd.Series(self._moments[2], self._names, name="sd", copy=True)

    @property
    def max2sb(self) -> pd.Series:
        """Lopez and Gutman's largest pairwise bias of each covariate, in the focal arm's SDs."""
        focal = self if self._sd == "focal" else make_balance(self._run, "focal")
        return focal._largest["smd_after"].rename("max2sb")

    @property
    def normalized(self) -> pd.DataFrame:
        """Yang's normalised differences: a row per covariate and arm, against all other arms."""
        groups = self._by_arm("normalized")
        arms = arm_weights(self._run.initial)
        values = [
            _against_rest(x, arms, (groups.before, groups.after))
            for _, x in variables(self._run.initial)
        ]
        shaped = np.reshape(values, (len(self._names), 2, len(arms)))
        return self._long([shaped], groups.labels, "arm", list(_STAGES))

    @property
    def scores(self) -> pd.DataFrame:
        """Yang's normalised difference of each arm's own score, that arm against the others."""
        groups, run = self._by_arm("scores"), self._run
        if isinstance(run, Pairs) or run.scores is None:
            raise UnavailableError(f"method={run.spec.method!r} has no scores to balance.")
        first = run.scores.values if run.initial_scores is None else run.initial_scores
        arms, after = arm_weights(run.sample), groups.after[:, run.kept]
        values = [
            [
                _against_rest(first[:, k], groups.before, [groups.before])[0, k],
                _against_rest(run.scores.values[:, k], arms, [after])[0, k],
            ]
            for k in range(len(arms))
        ]
        return pd.DataFrame(values, pd.Index(groups.labels, name="arm"), list(_STAGES))

    @property
    def denominator(self) -> str:
        """What the differences are divided by, in words."""
        if self._sd == "focal":
            arm = self._run.initial.arms[self._run.spec.focal or 0]
            return f"the SD in the focal arm, {arm}"
        return "the SD of all rows" if self._sd == "all" else "the root of the arms' mean variance"

    def plot(
        self,
        statistic: str = "smd",
        *,
        threshold: float | None = 0.1,
        most: int = 60,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the Love plot, and return the axes.

        Parameters
        ----------
        statistic : {"smd", "ks"}
        threshold : float or None
            Where the guide line is.
        most : int
            Of more covariates than this, the worst are shown.
        ax : matplotlib Axes, optional
        """
        from multitreat.presentation.plots.love import love

        return love(self, ax, statistic, threshold, most)

    def summary(self) -> Summary:
        """The table as it is printed, with `as_text`, `as_html` and `as_latex`."""
        table = self.table
        rows = [[name, *(f"{v:.3f}" for v in row)] for name, row in zip(table.index, table.values)]
        header = ["", "SMD before", "SMD after", "KS before", "KS after"]
        high = [int((table[column] > 0.1).sum()) for column in _COLUMNS[:2]]
        notes = [
            ("SMD", f"difference of means over {self.denominator}, the same before and after"),
            ("KS", "largest gap between two arms' cumulative distributions"),
            ("Above 0.1", f"{high[0]} of {len(table)} SMDs before, {high[1]} after"),
        ]
        if self._run.initial.table.attrs.get("simulated"):
            notes.append(("Data", "simulated"))
        blocks = (Table("Largest value over the pairs of arms", header, rows), Fields(notes))
        return Summary(f"Covariate balance across {self._run.initial.treatment}", blocks)

    def __getstate__(self) -> dict[str, Any]:
        return {"_run": without_tilt(self._run), "_sd": self._sd}

    @cached_property
    def _groups(self) -> Groups:
        return groups_of(self._run)

    @cached_property
    def _names(self) -> pd.Index:
        names = [name for name, _ in variables(self._run.initial)]
        return pd.Index(names, dtype=object, name="covariate")

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(V, 2, G) means by stage, (V, G) means of each group's target, and (V,) SDs."""
        groups, sample, size = self._groups, self._run.initial, len(self._names)
        arms = arm_weights(sample)
        means, target = (
            np.empty((size, 2, len(groups.labels))),
            np.empty((size, len(groups.labels))),
        )
        sd = np.empty(size)
        for j, (_, x) in enumerate(variables(sample)):
            means[j] = measures.means(x, groups.before), measures.means(x, groups.after)
            target[j] = measures.means(x, groups.targets)[groups.target_of]
            sd[j] = _spread(x, arms, self._sd, self._run.spec.focal)
        return means, target, sd

    @cached_property
    def _smd(self) -> np.ndarray:
        """(V, 2, P): by covariate, stage and pair."""
        (means, _, sd), (first, second) = self._moments, np.array([*self._groups.pairs.values()]).T
        return _standardise(means[:, :, second] - means[:, :, first], sd)

    @cached_property
    def _ks(self) -> np.ndarray:
        groups, size = self._groups, len(self._groups.labels)
        pairs = [(a + shift, b + shift) for shift in (0, size) for a, b in groups.pairs.values()]
        return self._gaps(np.vstack([groups.before, groups.after]), pairs)

    @property
    def _largest(self) -> pd.DataFrame:
        """The table without KS, which needs no sorting."""
        return pd.DataFrame(abs(self._smd).max(axis=2), self._names, _COLUMNS[:2])

    def _gaps(self, stack: np.ndarray, pairs: list[tuple[int, int]]) -> np.ndarray:
        gaps = [measures.ks(x, stack, pairs) for _, x in variables(self._run.initial)]
        return np.reshape(gaps, (len(self._names), 2, len(pairs) // 2))

    def _long(
        self, parts: list[np.ndarray], inner: list[Any], name: str, columns: list[str]
    ) -> Any:
        values = np.concatenate(parts, axis=1).transpose(0, 2, 1).reshape(-1, len(columns))
        index = pd.MultiIndex.from_product([self._names, inner], names=["covariate", name])
        return pd.DataFrame(values, index, columns, copy=True)

    def _by_arm(self, part: str) -> Groups:
        if self._groups.labels != list(self._run.initial.arms):
            raise UnavailableError(
                f"`{part}` compares each arm with all others, but method="
                f"{self._run.spec.method!r} balances pairs only. See `pairs`."
            )
        return self._groups


def _spread(x: np.ndarray, arms: np.ndarray, kind: str, focal: int | None) -> float:
    """The SD asked for or, where that is zero, the next wider one."""
    if kind != "all":
        variances = measures.variances(x, arms)
        known = variances[np.isfinite(variances)]
        if kind == "focal" and variances[focal] > 0:
            return float(np.sqrt(variances[focal]))
        if known.sum() > 0:
            return float(np.sqrt(known.mean()))
    return float(np.sqrt(measures.variances(x, arms.sum(axis=0)[None])[0]))


def _standardise(differences: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """(V, 2, P) over (V,). A covariate that never varies is balanced."""
    return differences / np.where(sd > 0, sd, np.inf)[:, None, None]


def _against_rest(x: np.ndarray, arms: np.ndarray, stages: Any) -> np.ndarray:
    """(stages, K): each arm's mean minus that of the other arms' rows, in pooled SDs."""
    gaps = [measures.means(x, w) - measures.means(x, w.sum(axis=0) - w) for w in stages]
    return np.array(gaps) / (_spread(x, arms, "pooled", None) or np.inf)
