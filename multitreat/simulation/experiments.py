"""Each paper's experiments: the generator, the estimators, and the figures that it printed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from types import MappingProxyType
from typing import Any

import numpy as np

from multitreat.simulation import published
from multitreat.simulation.draw import Draw, Generator
from multitreat.simulation.logit_designs import Doses, LiLi, Yang
from multitreat.simulation.shift_designs import Brown, LopezGutman


@dataclass(frozen=True)
class Experiment:
    """One table of a paper.

    Attributes
    ----------
    settings
        The generators, by the label that they have in `published`.
    methods
        The options of each estimator, by the paper's abbreviation.
    statistics
        What to report: columns of `Study.table`, their multiples, or names in `measures`.
    replications, theirs
        Our default number of data sets in a setting, and the paper's, by setting where they differ.
    resampled
        The methods whose intervals in the paper are percentiles of 1,000 bootstrap samples.
    """

    title: str
    settings: Mapping[str, Generator]
    methods: Mapping[str, Any]
    statistics: tuple[str, ...]
    published: Mapping[published.Key, str] = field(default_factory=dict)
    replications: int = 1000
    theirs: int | Mapping[str, int] = 1000
    measures: Mapping[str, Any] = field(default_factory=dict)
    truth: str = "population"
    resampled: tuple[str, ...] = ()

    def papers_size(self, setting: str) -> int:
        return self.theirs if isinstance(self.theirs, int) else self.theirs[setting]

    def papers_methods(self) -> dict[str, Any]:
        """`methods`, with the paper's own intervals."""
        bootstrap = {"se": "bootstrap", "n_boot": 1000, "interval": "percentile"}
        return {
            label: options | bootstrap if label in self.resampled else options
            for label, options in self.methods.items()
        }


# The papers make no small-sample correction, which se="auto" would under poor overlap.
_SANDWICH = {"se": "sandwich"}


def _yang(design: str, title: str, published: Mapping[published.Key, str]) -> Experiment:
    methods = {
        "DIF": {"method": "naive", **_SANDWICH},
        "PPSM": {"method": "pairwise", "target": "all"},
        "PSSM": {"method": "matching", "on": "gps_vector", "se": "ai2006"},
        "W": {"method": "weighting", **_SANDWICH},
        "COV": {"method": "matching", "on": "covariates"},
        "GPSM": {"method": "matching"},
        "GPSS": {"method": "stratification", **_SANDWICH},
    }
    shown = ("bias", "rmse", "coverage")
    settings, resampled = {"": Yang(design)}, ("DIF", "W", "GPSS")
    return Experiment(
        title, settings, methods, shown, published, truth="sample", resampled=resampled
    )


def _li_li(arms: int, overlap: str, where: str) -> Experiment:
    methods = {
        "DIF": {"method": "naive", **_SANDWICH},
        "IPW": _SANDWICH,
        "IPW-TM": {"trim": "optimal", **_SANDWICH},
        "GPSM": {"method": "matching"},
        "GPSM-TM": {"method": "matching", "trim": "optimal"},
        "G-MW": {"estimand": "ATM", **_SANDWICH},
        "G-OW": {"estimand": "ATO", **_SANDWICH},
    }
    return Experiment(
        f"Li and Li (2019), {where}: {arms} arms, {overlap} overlap",
        {"": LiLi(arms, overlap)},
        methods,
        ("|bias|", "rmse", "coverage"),
        published.LI_LI[overlap] if arms == 3 else {},
        resampled=("DIF", "G-MW"),
    )


def _brown(design: str, inferred: bool) -> Experiment:
    """As the text says, or with the three `inferred` departures that its tables imply."""
    nearest = {"method": "matching", "estimand": "ATT"}
    close = {**nearest, "caliper": 0.1, "caliper_scale": "sd" if inferred else "raw"}
    matchers: list[dict[str, Any]] = [
        nearest,
        close,
        {**close, "trim": "crump"},
        {**close, "trim": "support"},
    ]
    methods = {
        "RAW": {"method": "naive"},
        **dict(zip(["PSM", "PSMC", "PSTMC", "PSTMO"], matchers)),
        "MD": {**nearest, "on": "covariates"},
        # Brown weights a stratum by its share of all rows, which is the ATE's rule.
        "STRT1": {"method": "stratification"},
        "STRT2": {"method": "stratification", "breaks": "range"},
        "WPS": {"estimand": "ATT"},
        **{f"CBMat{i + 1}": {**matcher, "gps": "cbps"} for i, matcher in enumerate(matchers)},
        "CBWPS": {"method": "cbps", "estimand": "ATT"},
        "EB": {"method": "entropy", "estimand": "ATT", "moments": 1 if inferred else 2},
    }
    reading = "noise SD 0.25, calipers in SDs, EB on means" if inferred else "as the text has it"
    return Experiment(
        f"Brown (2018), Table {'ABCD'.index(design) + 1}: design {design}, {reading}",
        {"": Brown(design, noise=0.25 if inferred else 0.5)},
        methods,
        ("100 bias", "100 mse"),
        published.BROWN[design],
    )


@dataclass(frozen=True)
class _Cell:
    """A cell of Lopez and Gutman's tables: the factors that it averages over are drawn anew."""

    bias: float
    n: int = 500
    ratio: int = 1
    distribution: str | None = None

    def __call__(self, rng: np.random.Generator) -> Draw:
        variances = rng.choice([0.5, 1, 2], size=2)
        return LopezGutman(
            self.bias,
            n=self.n,
            ratio=self.ratio,
            distribution=self.distribution or str(rng.choice(["normal", "t7"])),
            covariance=rng.choice([0, 0.25]),
            variances=(variances[0], variances[1]),
            covariates=3 if self.n == 500 else int(rng.choice([3, 6])),
        )(rng)


def _max2sb(fit: Any, draw: Draw) -> float:
    """Equations 25 to 27, averaged over the covariates. The SD is arm 1's, before trimming."""
    x, arm = draw.data.drop(columns=["y", "w"]).to_numpy(), draw.data["w"].to_numpy()
    weights = (arm == np.c_[1:4]) * fit.design.weights.to_numpy()
    means = weights @ x / weights.sum(axis=1, keepdims=True)
    return float((np.ptp(means, axis=0) / x[arm == 1].std(axis=0, ddof=1)).mean())


def _matched(fit: Any, draw: Draw) -> float:
    return fit.design.matched_share


def _lopez_gutman() -> dict[str, Experiment]:
    matchers = {
        "VM": {"method": "vm", "focal": 1, "se": "ai2006"},
        "CRM": {"method": "crm", "focal": 1, "trim": "support", "se": "ai2006"},
    }
    sizes = {
        f"n={n}, ratio={ratio}, B={bias}": _Cell(float(bias), n, ratio)
        for n, ratio, bias in product([500, 1000], [1, 2], published.BIASES)
    }
    return {
        "balance": Experiment(
            "Lopez and Gutman (2017), Table 4: mean Max2SB, with 500 rows in each arm",
            {
                f"{shape}, B={bias}": _Cell(float(bias), distribution=shape)
                for shape, bias in product(["normal", "t7"], published.BIASES)
            },
            {**matchers, "IPW": {"trim": "support"}},
            ("max2sb",),
            published.LOPEZ_BALANCE,
            replications=200,
            theirs=18 * 200,
            measures={"max2sb": _max2sb},
        ),
        "matched": Experiment(
            "Lopez and Gutman (2017), Table 8: share of the eligible reference rows matched",
            sizes,
            matchers,
            ("matched",),
            published.LOPEZ_MATCHED,
            replications=200,
            # Only the larger size is run with six covariates as well as three.
            theirs={label: (36 if cell.n == 500 else 72) * 200 for label, cell in sizes.items()},
            measures={"matched": _matched},
        ),
    }


def _coverage() -> dict[str, Experiment]:
    nominal: dict[str, dict[str, Any]] = {
        "naive": {"method": "naive"},
        "regression": {"method": "regression"},
        "weighting": {},
        "weighting, ATT": {"focal": 1},
        **{f"weighting, {name}": {"estimand": name} for name in ("ATO", "ATM", "ATEN")},
        "weighting, trimmed": {"trim": "optimal"},
        "weighting, adjusted": {"adjust": True},
        "matching": {"method": "matching"},
        "matching, ATT": {"method": "matching", "focal": 1},
        "matching, adjusted": {"method": "matching", "adjust": True},
        "matching on gps_vector": {"method": "matching", "on": "gps_vector"},
        "matching on covariates": {"method": "matching", "on": "covariates"},
        "stratification": {"method": "stratification"},
        "stratification on kmeans": {"method": "stratification", "on": "kmeans"},
        "vm": {"method": "vm"},
        **{f"{name}, ATT": {"method": name, "focal": 1} for name in ("vm", "crm", "trio")},
        **{name: {"method": name} for name in ("pairwise", "cbps", "entropy")},
    }
    for biased in ("matching on covariates", "stratification", "stratification on kmeans"):
        nominal[f"{biased}, adjusted"] = {**nominal[biased], "adjust": True}
    nominal["crm, ATT, adjusted"] = {**nominal["crm, ATT"], "adjust": True}
    nominal["crm, ATT, with replacement"] = {**nominal["crm, ATT"], "replace": True}
    ordered = {
        "weighting, ordinal": {"gps": "ordinal"},
        "matching on linear": {"method": "matching", "on": "linear"},
        "stratification on linear": {"method": "stratification", "on": "linear"},
        "nonbipartite": {"method": "nonbipartite"},
    }
    models = {f"weighting, {name}": {"gps": name} for name in ("probit", "stepwise", "gbm")}
    models["dml"] = {"method": "dml"}
    shown, title = ("bias", "coverage", "calibration"), "Default 95% intervals: "
    return {
        "nominal": Experiment(title + "three arms, good overlap", {"": LiLi()}, nominal, shown),
        "ordered": Experiment(title + "three ordered doses", {"": Doses(n=300)}, ordered, shown),
        "models": Experiment(
            title + "other score models", {"": LiLi(n=600)}, models, shown, replications=100
        ),
    }


EXPERIMENTS: dict[str, dict[str, Experiment]] = {
    "yang": {
        "I": _yang("I", "Yang et al. (2016), Table 1: design I", published.YANG),
        "II": _yang("II", "Yang et al. (2016), Figure 1: design II", {}),
    },
    "li-li": {
        "good": _li_li(3, "good", "Table 1"),
        "poor": _li_li(3, "poor", "Table 2"),
        "good-6": _li_li(6, "good", "Figure 1"),
        "poor-6": _li_li(6, "poor", "Figure 2"),
    },
    "lopez-gutman": _lopez_gutman(),
    "brown": {
        design + suffix: _brown(design, bool(suffix))
        for suffix, design in product(["", "-inferred"], "ABCD")
    },
    "coverage": _coverage(),
}

PAPERS: Mapping[str, tuple[str, ...]] = MappingProxyType(
    {paper: tuple(designs) for paper, designs in EXPERIMENTS.items()}
)
"""What `replicate` takes: each paper's name, and the names of its designs."""
