"""What R, Stata and SAS call our options and their values, so that a hint gives the meaning of a
word and not its nearest spelling."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any, NamedTuple


class Meaning(NamedTuple):
    """`advice` is given if the caller has the name `needs`, or if nothing is needed. Otherwise, as
    where there is no advice, `subject` is said not to be supported."""

    subject: str = ""
    advice: str = ""
    needs: str = ""

    def hint(self, known: Collection[str]) -> str:
        if self.advice and (not self.needs or self.needs in known):
            return f" {self.advice}"
        return f" {self.subject[:1].upper()}{self.subject[1:]} is not supported."


def _option(name: str, subject: str) -> Meaning:
    return Meaning(subject, f"Use {name}= for {subject}.", name)


def _value(option: str, value: str, subject: str, more: str = "") -> Meaning:
    return Meaning(subject, f"Use {option}={value!r}{more} for {subject}.", value)


def _say(advice: str) -> Meaning:
    return Meaning(advice=advice)


def _words(table: dict[str, Meaning]) -> dict[str, Meaning]:
    return {word: meaning for words, meaning in table.items() for word in words.split()}


_OPTIONS = _words(
    {
        "weights weight s_weights sampw sample_weight sample_weights survey_weights svyweights "
        "pweight pweights pw wt wts": _option("sampling_weights", "survey weights"),
        "fweight fweights freq_weights aweight aweights iweight iweights": Meaning(
            "a frequency, analytic or importance weight"
        ),
        "unit_weights weightit ipw iptw": _option("unit_weights", "giving ready-made weights"),
        "base_weight b_weights": _option("base_weights", "entropy balancing's starting weights"),
        "id ids psu clusters cluster_id groups": _option("cluster", "clustering of rows"),
        "strata stratum sampling_strata": _option("sampling_strata", "a survey's stratification"),
        "fpc": Meaning("a finite population correction"),
        "by subgroup subgroups": _option("by", "an analysis by subgroup"),
        "subset subpop if where domain": _option("subset", "an analysis of some of the rows"),
        "reference ref control baseline reference_level": _option("reference", "a reference arm"),
        "measure": _option("measure", "a choice of survival measure"),
        "at times tau horizon": _option("at", "a time at which to compare survival"),
        "censoring ipcw": _option("censoring", "weighting for censoring"),
        "exposure offset": _option("exposure", "time at risk"),
        "imputations imp mi mids": _option("imputations", "pooling over imputed tables"),
        "n_imputations": _option("n_imputations", "multiple imputation"),
        "folds n_folds cv xfolds": _option("folds", "cross-fitting"),
        "order m_order": _option("order", "a choice of matching order"),
        "treatatt trtgrp tlevel treated": _option("focal", "the arm that the ATT describes"),
        "att atet ate stat target": _option("estimand", "the target population"),
        "distance ps pscore ps_estimate ps_method tmodel link propensity": _option(
            "gps", "the propensity score model, or known scores"
        ),
        "n_trees interaction_depth shrinkage stop_method bag_fraction n_minobsinnode": _say(
            "Use gps=mt.gps.Boosted(n_trees=, depth=, shrinkage=, stop=) for boosting's settings."
        ),
        "ratio m m_matches nneighbor nn neighbor k": _option("matches", "the number of matches"),
        "var_calc j_var_matches": _option("variance_matches", "the variance's neighbours"),
        "ematch": _option("exact", "exact matching"),
        "antiexact": Meaning("anti-exact matching"),
        "noreplacement noreplace": _option("replace", "matching with or without replacement"),
        "std_caliper": _option("caliper_scale", "the caliper's unit"),
        "mahvars mahalanobis metric": _say("Use on='covariates' for Mahalanobis matching."),
        "subclass subclasses nstrata ns": _option("strata", "the number of subclasses"),
        "discard delta common pstolerance": _option("trim", "trimming to common support"),
        "stabilize stabilise stabilized stabilised": _say(
            "Leave it out: weights are normalised in each arm, so stabilising changes no estimate."
        ),
        "augmentation augment out_formula omodel biasadj biasadjust doubly_robust": _option(
            "adjust", "an outcome model"
        ),
        "vce vcov cov_type robust variance": _option("se", "the kind of standard error"),
        "bootstrap boot": _say("Use se='bootstrap', with n_boot= for the number of replicates."),
        "r reps nboot b n_bootstrap replicates": _option("n_boot", "the number of resamples"),
        "level alpha ci conf_int": _option("conf_level", "the confidence level, such as 0.95"),
        "na_action na_rm dropna": _option("missing", "the handling of missing values"),
        "random_state rseed set_seed": _option("seed", "the random seed"),
        "cores ncores ncpus parallel": _option("n_jobs", "the number of cores"),
        "verbose print_level": _option("progress", "a progress bar"),
        "eform exponentiate comparison": _option("scale", "ratios and odds ratios"),
        "int": _say("Write the interactions in the formula, as in (x1 + x2)^2."),
    }
)

_LEARNER = _say("Use gps= with a scikit-learn classifier for such a score model.")
_PENALTY = _say("Use gps=mt.gps.Logit(penalty=1) for a ridge, or a scikit-learn classifier.")
_LEARNERS = "super superlearner sl bart rf randomforest forest rpart cart nnet xgboost gam"
_ORDINAL = "polr ologit oprobit ordered ordinallogisticreg"
_BOOSTED = "gbm twang mnps boosted boosting"

_METHODS = {
    "ebal ebalance ebct eb entropy_balancing": _value("method", "entropy", "entropy balancing"),
    "ipw iptw glm ps logit multinom weightit psweight mlogit": _value(
        "method", "weighting", "inverse probability weights"
    ),
    "overlap ow ato": _say("Use estimand='ATO' for overlap weights."),
    "aipw aiptw dr doubly_robust augmented": _say("Use adjust=True for augmented weighting."),
    "ipwra": _say("Use adjust=True with adjust_by='weighted_regression'."),
    "ra gcomp g_computation gformula standardization standardisation ols lm": _value(
        "method", "regression", "regression adjustment"
    ),
    "nearest psmatch psmatch2 psm nn match matchit knn": _value(
        "method", "matching", "nearest-neighbour matching"
    ),
    "nnmatch mahalanobis": _value(
        "method", "matching", "Mahalanobis matching", " with on='covariates'"
    ),
    "exact": _value("method", "matching", "exact matching", " with exact="),
    "subclass subclassification strata mmws": _value(
        "method", "stratification", "subclassification"
    ),
    "vector vector_matching": _value("method", "vm", "vector matching"),
    "unadjusted crude none": _value("method", "naive", "unadjusted means"),
    "dml doubleml ddml": _value("method", "dml", "double machine learning"),
    "given as_weightit": _value("method", "given", "giving ready-made weights"),
    _BOOSTED: _say("Use gps='gbm' for weights from boosted scores."),
    _LEARNERS: _LEARNER,
    "optimal": _value(
        "method", "matching", "optimal matching", " with replace=False and order='optimal'"
    ),
    "full quick": Meaning("full matching"),
    "genetic genmatch": Meaning("genetic matching"),
    "cem": Meaning("coarsened exact matching"),
    "cardinality": Meaning("cardinality matching"),
    "kernel radius llr": Meaning("kernel, radius or local linear matching"),
    "npcbps": Meaning("nonparametric CBPS"),
    "ipt": Meaning("inverse probability tilting"),
    "energy": Meaning("energy balancing"),
    "optweight sbw": Meaning("stable balancing weighting"),
    "tmle": Meaning("targeted maximum likelihood"),
    "iv 2sls": Meaning("estimation by instrumental variables"),
}

# Each table is keyed by the option and one of its values: other functions have a `method` too.
_VALUES = {
    ("method", "weighting"): _words(_METHODS),
    ("methods", "weighting"): _words(_METHODS),
    ("estimand", "ATO"): _words(
        {
            "atet tot treated satt patt": _value("estimand", "ATT", "the effect on the treated"),
            "atu atnt ateu atec untreated control": _value(
                "estimand", "ATC", "the effect on the untreated"
            ),
            "ipw ace sate pate": _value("estimand", "ATE", "the average effect"),
            "pomeans pom": _say("Leave it out: every result has the arms' means, in .means."),
            "overlap ow": _value("estimand", "ATO", "overlap weights"),
            "matching mw": _value("estimand", "ATM", "matching weights"),
            "entropy": _value("estimand", "ATEN", "the entropy tilt"),
            "atos osate": _say("Use trim='optimal' for the effect in the optimal subset."),
            "late cace": Meaning("the effect on compliers"),
            "cate ite": Meaning("an effect for each row"),
            "qte qtt": Meaning("a quantile effect"),
        }
    ),
    ("gps", "logit"): _words(
        {
            "glm multinom mlogit logistic multinomial mnlogit multinomiallogisticreg": _value(
                "gps", "logit", "a binary or multinomial logit"
            ),
            _ORDINAL: _value("gps", "ordinal", "an ordinal model"),
            "mprobit mnp": _value("gps", "probit", "a multinomial probit"),
            _BOOSTED: _value("gps", "gbm", "boosted trees"),
            "step stepaic psestimate": _value("gps", "stepwise", "a stepwise logit"),
            _LEARNERS: _LEARNER,
            "lasso ridge elasticnet glmnet": _PENALTY,
            "mahalanobis": _say("Use method='matching' with on='covariates' for that distance."),
            "ebal entropy": _say("Use method='entropy' for entropy balancing."),
            "existing known": _say("Use gps= with the table of scores itself."),
            "cloglog cauchit hetprobit": Meaning("that link"),
            "npcbps": Meaning("nonparametric CBPS"),
        }
    ),
    ("se", "sandwich"): _words(
        {
            "robust asympt mest m_estimation delta": _value(
                "se", "sandwich", "robust standard errors that allow for the fitted weights"
            ),
            "hc0 fixed": _value("se", "fixed_weights", "taking the weights as known"),
            "jackknife jack jk hc3": _value("se", "jackknife", "the jackknife"),
            "hc1 hc2": Meaning("that small-sample correction"),
            "bs boot": _value("se", "bootstrap", "the bootstrap"),
            "fwb": Meaning("the fractional weighted bootstrap"),
            "cluster clustered": _say("Use cluster= with the clusters' column."),
            "paired subclass": _value("se", "matched_sets", "clustering on the matched sets"),
            "const iid ols nonrobust": Meaning("a standard error under constant variance"),
        }
    ),
    ("scale", "odds_ratio"): _words(
        {
            "rd dif diff risk_difference": _value("scale", "difference", "a difference"),
            "rr irr lnratio risk_ratio relative_risk": _value("scale", "ratio", "a ratio of means"),
            "or lnor logit": _value("scale", "odds_ratio", "an odds ratio"),
            "hr hazard_ratio": _say("A hazard ratio is not a scale of means."),
        }
    ),
    ("family", "poisson"): _words(
        {
            "logit logistic binary bernoulli": _value("family", "binomial", "a logistic model"),
            "linear normal ols": _value("family", "gaussian", "a linear model"),
            "probit gamma negbin nbreg": Meaning("that outcome model"),
        }
    ),
    ("missing", "indicate"): _words(
        {
            "na_omit na_exclude omit listwise complete": _value(
                "missing", "drop", "a complete-case analysis"
            ),
            "na_fail fail error": _value("missing", "raise", "refusing missing values"),
            "ind": _value("missing", "indicate", "missing-value indicators"),
            "impute mice mi": _value("missing", "impute", "multiple imputation"),
        }
    ),
    ("interval", "percentile"): _words(
        {
            "perc": _value("interval", "percentile", "a percentile interval"),
            "norm wald": _value("interval", "normal", "a normal interval"),
            "bca bc basic stud": Meaning("that bootstrap interval"),
        }
    ),
    ("adjust_by", "augmentation"): _words(
        {
            "aipw dr": _value("adjust_by", "augmentation", "augmented weighting"),
            "ipwra weighted_regression": _value(
                "adjust_by", "weighted_regression", "a weighted outcome model in each arm"
            ),
        }
    ),
    ("order", "largest"): _words(
        {
            "descending": _value("order", "largest", "the largest score first"),
            "ascending": _value("order", "smallest", "the smallest score first"),
            "data": _say("Use order='random': no estimate depends on how the table is sorted."),
            "closest farthest": Meaning("that order"),
        }
    ),
    ("on", "covariates"): _words(
        {
            "mahalanobis": _value("on", "covariates", "the Mahalanobis distance"),
            "ps pscore glm multinom": _value("on", "gps", "the propensity score"),
            "linear_logit log_odds": _value("on", "logit", "the logit of the propensity score"),
            "polr": _value("on", "linear", "an ordinal model's linear predictor"),
        }
    ),
}


def _key(word: Any) -> str:
    return re.sub(r"[-. ]", "_", word.lower()) if isinstance(word, str) else ""


def is_known_word(name: str) -> bool:
    """Whether this is an option of another program, and so no misspelling."""
    return _key(name) in _OPTIONS


def option_hint(name: str, known: Collection[str]) -> str:
    """What another program's option is among the `known` ones; nothing for any other word."""
    meaning = _OPTIONS.get(_key(name))
    return meaning.hint(known) if meaning else ""


def value_hint(option: str, value: Any, known: Collection[str]) -> str:
    """What another program's value of this option is among the `known` ones, or nothing."""
    for (name, usual), table in _VALUES.items():
        if name == option and usual in known and _key(value) in table:
            return table[_key(value)].hint(known)
    return ""
