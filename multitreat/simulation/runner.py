"""Apply a set of methods to many draws from a generator."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multitreat.errors import (
    FitError,
    InputError,
    MultitreatError,
    check_choice,
    check_integer,
    collect,
    listing,
    warn,
)
from multitreat.inference.parallel import MOST_REPLICATES, map_replicates
from multitreat.simulation.draw import Draw, Generator
from multitreat.simulation.study import Study, trouble

Method = str | Mapping[str, Any] | Callable[[Draw], Any]
Measure = Callable[[Any, Draw], float]

_COLUMNS = ["estimate", "std_error", "conf_low", "conf_high"]
_TRIAL_DRAWS = 5


class _Record(NamedTuple):
    """One method on one draw. `figures` has a row per effect: `_COLUMNS`, then the truth."""

    effects: list[str]
    figures: np.ndarray
    measures: dict[str, float]
    conf_level: float
    warnings: list[str]


def run(
    generator: Generator,
    methods: str | Sequence[str] | Mapping[str, Method] = ("naive", "weighting", "matching"),
    replications: int = 200,
    *,
    measures: Mapping[str, Measure] | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Study:
    """Apply each method to the same simulated data sets, and judge it against the truth.

    Each method is judged in the population that it targets: the rows left after trimming or a
    caliper, the focal arm, or the tilted population. A data set on which a method has no answer
    is counted, warned of, and left out of that method's figures.

    Parameters
    ----------
    generator : callable
        ``generator(rng) -> Draw``, such as ``Yang("I")``.
    methods : list of str, or dict
        Names of methods, or a dict from your labels to any of: a name; the options of
        `multitreat.estimate`; a function ``draw -> Result``. The options may also hold
        ``formula``, to replace the draw's, and ``target="all"``, to judge the method against the
        effect in all rows.
    replications : int
        The number of data sets.
    measures : dict, optional
        Further figures to record, each a function ``(result, draw) -> number``.
    seed : int
        Data set i depends on `seed` and i alone, so a longer run extends a shorter one.
    n_jobs : int, optional
        Worker processes; by default all cores, or what ``joblib.parallel_config`` says.
    progress : bool, optional
        Show a bar. By default one appears during long work at a terminal or in a notebook.

    Returns
    -------
    Study
        Its `table` judges each method's estimates of each effect.

    Examples
    --------
    >>> from multitreat.simulation import LiLi
    >>> study = run(LiLi(n=600), {"raw": "naive", "overlap": {"estimand": "ATO"}}, 20)
    >>> bias = study.table["bias"].abs().groupby("method").max()
    >>> bool(bias["overlap"] < 0.2 < bias["raw"])
    True
    """
    if isinstance(generator, type):
        raise InputError(f"generator needs an instance: write {generator.__name__}().")
    if not callable(generator):
        raise InputError(
            "generator must be a function rng -> Draw, such as mt.simulation.Yang('I'); "
            f"got {type(generator).__name__}."
        )
    check_integer("replications", replications, 1)
    trial = _Trial(generator, _check_methods(methods), _check_measures(measures))
    _refuse_bad_options(trial, seed)
    check_integer("replications", replications, 1, MOST_REPLICATES)
    answers = map_replicates(
        trial, replications, seed=seed, n_jobs=n_jobs, progress=progress, label="Simulating"
    )
    study = _gather(answers, trial, seed)
    if study.estimates.empty:
        raise FitError(" ".join(trouble(study, ("failure",))))
    for note in trouble(study, ("failure",)):
        warn(note)
    return study


def _check_methods(methods: Any) -> dict[str, Any]:
    if isinstance(methods, str):
        methods = [methods]
    if isinstance(methods, list | tuple) and all(isinstance(name, str) for name in methods):
        methods = {name: name for name in methods}
    if not isinstance(methods, Mapping) or not methods:
        raise InputError(
            "methods must be a list of names, or a dict from labels to options, such as "
            f"{{'overlap': {{'estimand': 'ATO'}}}}; got {methods!r}."
        )
    checked: dict[str, Any] = {}
    for label, method in methods.items():
        if isinstance(method, str):
            method = {"method": method}
        if not isinstance(label, str) or not (isinstance(method, Mapping) or callable(method)):
            raise InputError(
                "methods needs text labels, each with a method's name, a dict of options or a "
                f"function of the draw; got {label!r}: {method!r}."
            )
        if isinstance(method, Mapping):
            check_choice("target", method.get("target", "own"), ["own", "all"])
            if fixed := [name for name in ("data", "treat") if name in method]:
                raise InputError(f"methods[{label!r}] sets {listing(fixed)}, which the draw gives.")
        checked[label] = method
    return checked


def _check_measures(measures: Any) -> dict[str, Measure]:
    measures = {} if measures is None else measures
    if not isinstance(measures, Mapping) or not all(map(callable, measures.values())):
        raise InputError(
            f"measures must be a dict of functions (result, draw) -> number; got {measures!r}."
        )
    if taken := [name for name in ("replication", "method", "balance", "kept") if name in measures]:
        raise InputError(f"measures: {listing(taken)} is recorded already. Choose another name.")
    return dict(measures)


@dataclass(frozen=True)
class _Trial:
    """One replication: a draw, and every method's record on it or its reason for having none."""

    generator: Generator
    methods: dict[str, Any]
    measures: dict[str, Measure]

    def __call__(self, rng: np.random.Generator) -> list[_Record | MultitreatError]:
        draw = self.generator(rng)
        if not isinstance(draw, Draw):
            raise InputError(
                f"The generator must return an mt.simulation.Draw; got {type(draw).__name__}."
            )
        # One seed for all, so that a method's figures do not depend on which others are run.
        seed = int(rng.integers(2**31))
        return [self._apply(label, draw, seed) for label in self.methods]

    def _apply(self, label: str, draw: Draw, seed: int) -> _Record | MultitreatError:
        from multitreat.api import estimate
        from multitreat.simulation.truth import runs_of, true_effects

        method, everyone = self.methods[label], False
        if isinstance(method, Mapping):
            options = {"formula": draw.formula, "seed": seed, "n_jobs": 1, **method}
            everyone = options.pop("target", "own") == "all"
            call = functools.partial(estimate, treat=draw.treat, data=draw.data, **options)
        else:
            call = functools.partial(method, draw)
        with collect() as warnings:
            try:
                fit = call()
            except (FitError, InputError) as error:
                return type(error)(str(error))  # without the traceback, which holds the data
            if not (hasattr(fit, "effects") and hasattr(fit, "design")):
                raise InputError(
                    f"methods[{label!r}] must return the result of mt.estimate; "
                    f"got {type(fit).__name__}."
                )
            runs = runs_of(fit)
            measures = {
                "balance": float(fit.balance()._record.largest["smd_after"].max()),
                "kept": sum(r.sample.n for r in runs) / sum(r.initial.n for r in runs),
                **{name: float(measure(fit, draw)) for name, measure in self.measures.items()},
            }
        effects = fit.effects
        figures = effects[_COLUMNS].to_numpy(float, copy=True)
        if fit.scale != "difference":
            figures[:, [0, 2, 3]] = np.log(figures[:, [0, 2, 3]])
        figures = np.column_stack([figures, true_effects(fit, draw, fit.scale, everyone)])
        return _Record(list(effects.index), figures, measures, fit.conf_level, warnings)


def _refuse_bad_options(trial: _Trial, seed: int) -> None:
    """Stop at once for a method that is refused on each of the first draws: it is mistyped."""
    for index in range(_TRIAL_DRAWS):
        with collect():
            [records] = map_replicates(
                trial, range(index, index + 1), seed=seed, n_jobs=1, progress=False
            )
        refused = {k: r for k, r in zip(trial.methods, records) if isinstance(r, InputError)}
        if not refused:
            return
        trial = _Trial(trial.generator, {k: trial.methods[k] for k in refused}, {})
    label, error = next(iter(refused.items()))
    raise InputError(f"methods[{label!r}]: {error}")


def _gather(answers: list[list[Any]], trial: _Trial, seed: int) -> Study:
    estimates, measures, problems, levels = [], [], [], set()
    for index, records in enumerate(answers):
        for label, record in zip(trial.methods, records):
            if isinstance(record, MultitreatError):
                problems.append((index, label, "failure", str(record)))
                continue
            estimates += [(index, label, e, *row) for e, row in zip(record.effects, record.figures)]
            measures.append({"replication": index, "method": label, **record.measures})
            problems += [(index, label, "warning", message) for message in record.warnings]
            levels.add(record.conf_level)
    return Study(
        pd.DataFrame(estimates, columns=["replication", "method", "effect", *_COLUMNS, "truth"]),
        pd.DataFrame(measures),
        pd.DataFrame(problems, columns=["replication", "method", "kind", "message"]),
        getattr(trial.generator, "__name__", None) or repr(trial.generator),
        tuple(trial.methods),
        len(answers),
        seed,
        tuple(sorted(levels)),
    )
