"""Sums over the rows at risk, by running totals: no array has both rows and times."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class RiskSets:
    """Row i is at risk at ``times[first[i]:last[i]]``; `first` is None without late entry.

    `own` is the factor of a row's weight at its last time: 1, unless weights change with time.
    """

    times: np.ndarray
    first: np.ndarray | None
    last: np.ndarray
    own: np.ndarray | float = 1.0

    @staticmethod
    def at(times: np.ndarray, time: np.ndarray, entry: np.ndarray | None = None) -> RiskSets:
        """At these sorted `times`, for rows at risk on (entry, time].

        A row that enters at 0 is also at risk at 0, so that an event at that time counts.
        """
        last = np.searchsorted(times, time, "right")
        if entry is None:
            return RiskSets(times, None, last)
        return RiskSets(times, np.searchsorted(times, entry, "right") * (entry != 0), last)

    def total(self, values: np.ndarray) -> np.ndarray:
        """(J,): at each time, the sum of (n,) values over the rows at risk."""
        size = len(self.times) + 1
        leaving = np.bincount(self.last, values, size)
        if self.first is not None:
            leaving -= np.bincount(self.first, values, size)
        return np.cumsum(leaving[:0:-1], dtype=float)[::-1]

    def accrue(self, values: np.ndarray) -> np.ndarray:
        """(n,): for each row, the sum of (J,) values over its times at risk."""
        sums = running(values)
        return sums[self.last] if self.first is None else sums[self.last] - sums[self.first]

    def ending(self, values: np.ndarray) -> np.ndarray:
        """(J,): at each time, the sum of (n,) values over the rows whose last time it is."""
        return np.bincount(self.last, values * self.own, len(self.times) + 1)[1:]

    def final(self, values: np.ndarray) -> np.ndarray:
        """(n,): for each row, the one of (J,) values that belongs to its last time."""
        return np.append(0.0, values)[self.last] * self.own

    def plain(self) -> RiskSets:
        """With weights that do not change with time."""
        return RiskSets(self.times, self.first, self.last)


@dataclass(frozen=True, eq=False)
class Ties:
    """Efron's rule: the d events at one time happen in d steps, each of their mean weight.

    Attributes
    ----------
    index, gone : (E,) arrays
        Each step's position among the times, and the share of the tied rows gone before it.
    counts : (J,) array
        The events at each time, or 1 where there are none.
    """

    index: np.ndarray
    gone: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, counts: np.ndarray, efron: bool = True) -> Ties:
        """From the (J,) numbers of events. Under Breslow's rule no tied row is gone."""
        counts = np.rint(counts).astype(np.intp)
        index = np.repeat(np.arange(len(counts)), counts)
        earlier = np.arange(len(index)) - (np.cumsum(counts) - counts)[index]
        return cls(index, earlier / counts[index] * efron, np.maximum(counts, 1))

    def left(self, at_risk: np.ndarray, ending: np.ndarray) -> np.ndarray:
        """(E,): what remains at each step of the (J,) totals at risk."""
        return at_risk[self.index] - self.gone * ending[self.index]

    def by_time(self, values: np.ndarray) -> np.ndarray:
        """(J,) sums of the steps' (E,) values."""
        return np.bincount(self.index, values, len(self.counts))


def running(values: np.ndarray) -> np.ndarray:
    """(J + 1,): the sums of the first 0, 1, ..., J values."""
    sums = np.zeros(len(values) + 1)
    np.cumsum(values, out=sums[1:])
    return sums


def ratio(top: np.ndarray | float, bottom: np.ndarray) -> np.ndarray:
    """`top` over `bottom`, and 0 where nothing is at the bottom."""
    return np.divide(top, bottom, out=np.zeros(bottom.shape), where=bottom > 0)
