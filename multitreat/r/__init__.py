"""R's twang, survey, multilevelMatching, PSweight, CBPS and ebal, with their own names.

A dot in a function's or an argument's name is an underscore, and a formula is text. A result's
parts read as ``fit.results`` or ``fit["results"]``, and ``fit.native`` is the `Design` or
`Result` beneath.
"""

from multitreat.r.cbps.fit import CBPS
from multitreat.r.ebal.fit import ebalance
from multitreat.r.figures import boxplot, plot
from multitreat.r.multilevel.legacy import (
    multilevelGPSMatch,
    multilevelGPSStratification,
    multilevelMatchX,
)
from multitreat.r.multilevel.match import multiMatch
from multitreat.r.psweight.design import PStrim
from multitreat.r.psweight.fit import PSweight
from multitreat.r.psweight.sumstat import SumStat
from multitreat.r.shared.generics import (
    SE,
    balance,
    coef,
    confint,
    fitted,
    names,
    subset,
    summary,
    vcov,
    weights,
)
from multitreat.r.shared.printing import options
from multitreat.r.survey.design import svydesign
from multitreat.r.survey.glm import svyglm
from multitreat.r.survey.statistics import svyby, svychisq, svycontrast, svymean
from multitreat.r.twang.fit import get_weights, mnps, ps
from multitreat.r.twang.tables import bal_table, dx_wts, means_table

__all__ = [
    "CBPS",
    "PStrim",
    "PSweight",
    "SE",
    "SumStat",
    "bal_table",
    "balance",
    "boxplot",
    "coef",
    "confint",
    "dx_wts",
    "ebalance",
    "fitted",
    "get_weights",
    "means_table",
    "mnps",
    "multiMatch",
    "multilevelGPSMatch",
    "multilevelGPSStratification",
    "multilevelMatchX",
    "names",
    "options",
    "plot",
    "ps",
    "subset",
    "summary",
    "svyby",
    "svychisq",
    "svycontrast",
    "svydesign",
    "svyglm",
    "svymean",
    "vcov",
    "weights",
]
