"""Imbens and Rubin's choice of the logit's terms, as in Brown (2018), section 4.1."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from multitreat.data.formula import term_label
from multitreat.data.matrix import Matrix
from multitreat.data.sample import Sample
from multitreat.errors import InputError, listing, suggest, warn
from multitreat.gps.base import FitContext, ScoreModel
from multitreat.gps.forward_selection import Candidate, GrowingLogit, Selection
from multitreat.gps.logit import LogitScores, fit_logit


@dataclass(frozen=True)
class Stepwise(ScoreModel):
    """A multinomial logit whose terms are chosen by likelihood-ratio tests.

    The formula's terms enter one at a time, best first, and then the squares and products of
    those that entered. ``design.selection`` has the statistics of every step.

    Parameters
    ----------
    keep : str or list of str, optional
        Terms of the formula that enter without a test.
    linear, quadratic : float, default 1 and 2.71
        The statistic that a formula's term, or a square or product, must exceed. They are for
        one degree of freedom; a test with more (a factor, or three or more arms) must have as
        small a p-value. ``float("inf")`` skips the stage.

    Examples
    --------
    >>> import multitreat as mt
    >>> d = mt.datasets.load("reflections")
    >>> model = mt.gps.Stepwise(keep="age", linear=float("inf"), quadratic=float("inf"))
    >>> mt.design("cohort ~ age + female + pain", d, gps=model).terms
    ['age']
    """

    keep: str | Sequence[str] | None = ()
    linear: float = 1.0
    quadratic: float = 2.71
    name = "stepwise"

    def __post_init__(self) -> None:
        given = () if self.keep is None else self.keep
        keep = (given,) if isinstance(given, str) or not isinstance(given, Iterable) else (*given,)
        if not all(isinstance(term, str) for term in keep):
            raise InputError(f"keep must be a list of the formula's terms; got {self.keep!r}.")
        object.__setattr__(self, "keep", keep)
        for option in ("linear", "quadratic"):
            value = getattr(self, option)
            if (
                isinstance(value, bool)
                or not isinstance(value, numbers.Real)
                or not float(value) >= 0
            ):
                raise InputError(f"{option} must be a number of at least 0; got {value!r}.")

    @property
    def errors(self) -> tuple[str, ...]:
        return ("sandwich", "ai2016")

    def fit(self, sample: Sample, context: FitContext) -> LogitScores:
        matrix = sample.matrix
        terms: dict[str, Candidate] = {}
        for j, term in enumerate(matrix.terms):
            terms.setdefault(term, []).append((j,))
        kept = [term for term in self._kept(sample) if term in terms]
        logit = GrowingLogit(sample)
        for term in kept:
            logit.add(term, terms[term])
        rest = {term: columns for term, columns in terms.items() if term not in kept}
        linear = logit.select(rest, self.linear)
        crossed = {term_label(term) for term in sample.formula.terms if len(term) > 1}
        mains = {t: c for t, c in terms.items() if t in logit.entered and t not in crossed}
        quadratic = logit.select(
            {} if self.quadratic == math.inf else _products(mains), self.quadratic
        )
        if terms and not logit.entered:
            warn(
                "The stepwise selection took no term, so the scores are constant and adjust for "
                "nothing. Name known confounders in mt.gps.Stepwise(keep=[...])."
            )
        scores = fit_logit(sample, _chosen_matrix(matrix, logit.entered))
        selection = Selection(tuple(kept), linear, quadratic)
        return replace(
            scores, description=f"stepwise {scores.description}", details={"selection": selection}
        )

    def _kept(self, sample: Sample) -> list[str]:
        """The labels of the terms in `keep`; ``x`` will do for ``factor(x)``."""
        formula = sample.formula.terms
        labels = [*map(term_label, formula), *sample.matrix.terms]
        known = {t[0].variables[0]: t[0].label for t in formula if len(t) == 1 and t[0].is_factor}
        known |= {label: label for label in labels}
        by_spelling = {_spelling(name): label for name, label in known.items()}
        for term in self.keep or ():
            if _spelling(term) not in by_spelling:
                raise InputError(
                    f"keep: the formula has no term {term!r}.{suggest(term, known)} "
                    f"Its terms are {listing(dict.fromkeys(labels), 12)}."
                )
        return list(dict.fromkeys(by_spelling[_spelling(term)] for term in self.keep or ()))


def _spelling(term: str) -> str:
    parts = "".join(term.split()).replace("`", "").replace("^", "**").split(":")
    return ":".join(sorted(parts))


def _products(terms: dict[str, Candidate]) -> dict[str, Candidate]:
    """The square of each one-column term, and the product of each two terms."""
    products = {}
    for a, b in itertools.combinations_with_replacement(terms, 2):
        if a != b or len(terms[a]) == 1:
            products[_product_name(a, b)] = [i + j for i in terms[a] for j in terms[b]]
    return products


def _product_name(*names: str) -> str:
    return f"I({names[0]}^2)" if names[1:] == names[:1] else ":".join(names)


def _chosen_matrix(matrix: Matrix, entered: dict[str, Candidate]) -> Matrix:
    """The terms that entered, with products taken on the user's scale, as a formula's are."""
    raw = matrix.raw()
    columns = [(term, column) for term, candidate in entered.items() for column in candidate]
    z = np.empty((len(raw), 1 + len(columns)), order="F")
    for j, (_, column) in enumerate(columns, 1):
        z[:, j] = raw[:, column].prod(axis=1)
    names = [_product_name(*(matrix.names[j] for j in column)) for _, column in columns]
    return Matrix.build(z, names, [term for term, _ in columns])
