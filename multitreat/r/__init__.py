"""R's MatchIt, WeightIt, cobalt, twang, survey, multilevelMatching, PSweight, CBPS and ebal.

Functions and arguments have R's names, with an underscore for a dot, and a formula is text. A
result's parts read as ``fit.results`` or ``fit["results"]``, and ``fit.native`` is the `Design` or
`Result` beneath.
"""

from multitreat.r.cbps.fit import CBPS
from multitreat.r.cobalt.plots import bal_plot, love_plot
from multitreat.r.cobalt.table import bal_tab
from multitreat.r.ebal.fit import ebalance
from multitreat.r.figures import boxplot, plot
from multitreat.r.match_it.data import get_matches, match_data
from multitreat.r.match_it.fit import matchit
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
from multitreat.r.survey.survival import svycoxph, svykm
from multitreat.r.twang.fit import get_weights, mnps, ps
from multitreat.r.twang.tables import bal_table, dx_wts, means_table
from multitreat.r.weight_it.fit import weightit
from multitreat.r.weight_it.given import as_weightit, trim
from multitreat.r.weight_it.models import coxph_weightit, glm_weightit, lm_weightit

__all__ = [
    "CBPS",
    "PStrim",
    "PSweight",
    "SE",
    "SumStat",
    "as_weightit",
    "bal_plot",
    "bal_tab",
    "bal_table",
    "balance",
    "boxplot",
    "coef",
    "confint",
    "coxph_weightit",
    "dx_wts",
    "ebalance",
    "fitted",
    "get_matches",
    "get_weights",
    "glm_weightit",
    "lm_weightit",
    "love_plot",
    "match_data",
    "matchit",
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
    "svycoxph",
    "svydesign",
    "svyglm",
    "svykm",
    "svymean",
    "trim",
    "vcov",
    "weightit",
    "weights",
]
