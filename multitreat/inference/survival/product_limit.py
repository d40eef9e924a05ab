"""The weighted Aalen-Johansen curve, which without competing events is Kaplan and Meier's."""

from __future__ import annotations

import numpy as np

from multitreat.data.survival import CENSORED, EVENT
from multitreat.inference.estimators.base import Statistic
from multitreat.inference.survival.follow_up import Counted, FollowUp
from multitreat.inference.survival.risk_sets import ratio, running


class ProductLimit:
    """One arm's curve up to `horizon`.

    Attributes
    ----------
    times, jumps : (J,) arrays
        The times of events of any kind, and the risk of the event that each adds.
    free : (J + 1,) array
        The probability of no event of any kind before each time, and after the last.
    """

    def __init__(self, arm: FollowUp, horizon: float) -> None:
        outcome, weights = arm.outcome, arm.weights
        self.arm = arm
        self.ends = (outcome.status != CENSORED) & (outcome.values <= horizon)
        self.events = self.ends & (outcome.status == EVENT)
        self.times = np.unique(outcome.values[self.ends])
        last = self.times[-1] if len(self.times) else 0.0
        self.sets = sets = arm.risk_sets(self.times, horizon if np.isfinite(horizon) else last)
        # Counts are exact where sums of weights leave rounding errors.
        plain, used = sets.plain(), weights > 0
        there, ending = plain.total(used), plain.ending(used & self.ends)
        self.at_risk = np.where(there > 0, sets.total(weights), 0.0)
        any_kind = sets.ending(weights * self.ends)
        self.exit = np.where(there == ending, there > 0, ratio(any_kind, self.at_risk))
        self.hazard = self.exit * ratio(sets.ending(weights * self.events), any_kind)
        self.free = np.append(1.0, np.cumprod(1 - self.exit))
        self.jumps = self.free[:-1] * self.hazard

    def risks(self, times: np.ndarray) -> np.ndarray:
        """The risk by each of these times."""
        risks = running(self.jumps)[np.searchsorted(self.times, times, "right")]
        return np.where(risks > 1 - 1e-12, 1.0, risks)

    def statistic(self, time: float, area: bool = False) -> Statistic:
        """The risk by `time`, or the `area` under the risk up to then."""
        arm, sets = self.arm, self.sets
        worth = (self.times <= time) * (time - self.times if area else 1.0)
        later = np.append(np.cumsum((worth * self.jumps)[::-1])[::-1], 0.0)
        by_hazard = ratio(worth * self.free[:-1], self.at_risk)
        by_exit = -ratio(later[1:], (1 - self.exit) * self.at_risk)
        gained = self.events * sets.final(by_hazard) + self.ends * sets.final(by_exit)
        charge = by_hazard * self.hazard + by_exit * self.exit
        by_weight, by_share, added = arm.derivatives(sets, gained, charge)
        return Statistic(
            float(later[0] if area else self.risks(np.array(time))),
            arm.placed(by_weight),
            models=() if added is None else ((Counted(), arm.placed(added)),),
            by_share=arm.placed(by_share),
        )
