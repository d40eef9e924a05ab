"""A methods paragraph for a paper, and the works that an explanation cites."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from multitreat._version import __version__
from multitreat.analysis.records import DesignRecord, ResultRecord
from multitreat.data.formula import term_label
from multitreat.designs.method import Method
from multitreat.errors import count
from multitreat.presentation import combined, lost, phrases
from multitreat.presentation.explanation import parts, survival
from multitreat.presentation.explanation.diagnosis import Checks
from multitreat.presentation.labels import series
from multitreat.presentation.merging import merged

WORKS = {
    "Abadie and Imbens 2006": "Abadie A, Imbens GW (2006). Large sample properties of matching "
    "estimators for average treatment effects. Econometrica 74, 235-267.",
    "Abadie and Imbens 2016": "Abadie A, Imbens GW (2016). Matching on the estimated propensity "
    "score. Econometrica 84, 781-807.",
    "Abadie and Spiess 2022": "Abadie A, Spiess J (2022). Robust post-matching inference. Journal "
    "of the American Statistical Association 117, 983-995.",
    "Crump et al. 2009": "Crump RK, Hotz VJ, Imbens GW, Mitnik OA (2009). Dealing with limited "
    "overlap in estimation of average treatment effects. Biometrika 96, 187-199.",
    "Hainmueller 2012": "Hainmueller J (2012). Entropy balancing for causal effects: a "
    "multivariate reweighting method to produce balanced samples in observational studies. "
    "Political Analysis 20, 25-46.",
    "Imai and Ratkovic 2014": "Imai K, Ratkovic M (2014). Covariate balancing propensity score. "
    "Journal of the Royal Statistical Society, Series B 76, 243-263.",
    "Imbens 2000": "Imbens GW (2000). The role of the propensity score in estimating "
    "dose-response functions. Biometrika 87, 706-710.",
    "Lechner 2002": "Lechner M (2002). Program heterogeneity and propensity score matching: an "
    "application to the evaluation of active labor market policies. Review of Economics and "
    "Statistics 84, 205-220.",
    "Li and Li 2019": "Li F, Li F (2019). Propensity score weighting for causal inference with "
    "multiple treatments. Annals of Applied Statistics 13, 2389-2415.",
    "Lopez and Gutman 2017": "Lopez MJ, Gutman R (2017). Estimation of causal effects with "
    "multiple treatments: a review and new ideas. Statistical Science 32, 432-454.",
    "Lu et al. 2001": "Lu B, Zanutto E, Hornik R, Rosenbaum PR (2001). Matching with doses in an "
    "observational study of a media campaign against drug abuse. Journal of the American "
    "Statistical Association 96, 1245-1253.",
    "McCaffrey et al. 2013": "McCaffrey DF, Griffin BA, Almirall D, Slaughter ME, Ramchand R, "
    "Burgette LF (2013). A tutorial on propensity score estimation for multiple treatments using "
    "generalized boosted models. Statistics in Medicine 32, 3388-3414.",
    "Rassen et al. 2011": "Rassen JA, Solomon DH, Glynn RJ, Schneeweiss S (2011). Simultaneously "
    "assessing intended and unintended treatment effects of multiple treatment options: a "
    'pragmatic "matrix design". Pharmacoepidemiology and Drug Safety 20, 675-683.',
    "Rassen et al. 2013": "Rassen JA, Shelat AA, Franklin JM, Glynn RJ, Solomon DH, Schneeweiss S "
    "(2013). Matching by propensity score in cohort studies with three treatment groups. "
    "Epidemiology 24, 401-409.",
    "VanderWeele and Ding 2017": "VanderWeele TJ, Ding P (2017). Sensitivity analysis in "
    "observational research: introducing the E-value. Annals of Internal Medicine 167, 268-274.",
    "Yang et al. 2016": "Yang S, Imbens GW, Cui Z, Faries DE, Kadziola Z (2016). Propensity score "
    "matching and subclassification in observational studies with multi-level treatments. "
    "Biometrics 72, 1055-1065.",
}
_SCORE_SOURCES = {"gbm": "McCaffrey et al. 2013", "cbps": "Imai and Ratkovic 2014"}
_TRIMS = {
    "optimal": "by optimal trimming (Crump et al. 2009; Yang et al. 2016)",
    "crump": "by variance-minimising trimming (Crump et al. 2009)",
    "support": "outside the rectangular common support (Lopez and Gutman 2017)",
}
_TARGETS = {
    "ATE": "average treatment effects in the whole analysed sample",
    "ATO": "average treatment effects in the overlap population",
    "ATM": "average treatment effects in the population defined by matching weights",
    "ATEN": "average treatment effects in the entropy-tilted population",
    "custom": "average treatment effects in a population defined by a custom tilting function",
    "pairs": "the average effect of the higher against the lower dose within matched pairs",
}
_SCALES = {
    "difference": "differences of {}",
    "ratio": "ratios of {}",
    "odds_ratio": "odds ratios",
}
_ERRORS = {
    "sandwich": "the sandwich estimator",
    "jackknife": "the jackknife",
    "fixed_weights": "a robust estimator that treats the weights as known",
    "stratified": "the stratified estimator, which treats the strata as known",
    "ai2006": "the variance estimator for matching (Abadie and Imbens 2006)",
    "ai2016": "the variance estimator for matching on estimated scores (Abadie and Imbens 2016)",
    "matched_sets": "a variance estimator clustered on the matched sets (Abadie and Spiess 2022)",
    "bootstrap": "the bootstrap",
}


def references(sections: Mapping[str, Sequence[str]], method: Method) -> list[str]:
    text = " ".join(paragraph for paragraphs in sections.values() for paragraph in paragraphs)
    own = {method.source: method.reference} if method.source and method.reference else {}
    return [
        work
        for key, work in sorted((WORKS | survival.WORKS | parts.WORKS | own).items())
        if key in text
    ]


def paragraph(checks: Checks) -> str:
    result, design = checks.result, checks.design
    sentences = [*_rows(result), *parts.methods(result), *_scores(design), *_estimator(result)]
    if not design.separate and (n := round(_with_weight(design))) < design.nobs:
        mean = ", on average over the imputations" * (combined.imputer(design) is not None)
        sentences.append(f"In all, {n:,} observations received weight{mean}.")
    sentences += lost.for_a_paper(result)
    sentences += survival.methods(result)
    if checks.reweights and not checks.smd.empty:
        before, after = checks.smd.max()
        sentences.append(
            "Balance was assessed by absolute standardised mean differences between all pairs of "
            f"arms; the largest was {before:.2f} before adjustment and {after:.2f} after."
        )
    sentences += [_errors(result), f"The analysis used multitreat {__version__} for Python."]
    return " ".join(sentences)


def _rows(result: ResultRecord) -> list[str]:
    sample = result.design.initial
    simulated = " simulated" * bool(sample.table.attrs.get("simulated"))
    sentences = [
        f"We compared {result.outcome.name} across the {sample.n_arms} arms of "
        f"{sample.treatment} ({series(sample.arms, 20)}) in {sample.n:,}{simulated} observations"
    ]
    if sample.outside:
        sentences[0] += f" of {phrases.subset(sample)}, out of {len(sample.table):,} in all"
    gone = series(f"{n:,} for {why}" for why, n in sample.dropped)
    sentences[0] += f", after excluding {gone}." if gone else "."
    if any(covariate.has_gaps for covariate in sample.covariates):
        sentences.append(
            "Missing covariate values were flagged by indicators; numeric ones took the median."
            if sample.missing == "indicate"
            else "Observations with missing covariate values were kept."
        )
    if sample.covariates and result.design.method.adjusts:
        names = [covariate.name for covariate in sample.covariates]
        were = "covariates were" if len(names) > 1 else "covariate was"
        terms = sample.formula.terms
        plain = all(len(t) == 1 and (t[0].is_column or t[0].is_factor) for t in terms)
        entered = "" if plain else f", entered as {' + '.join(map(term_label, terms))}"
        sentences.append(f"The {were} {series(names, 60)}{entered}.")
    if sample.sampling.weights is not None:
        sentences.append("Sampling weights were applied throughout.")
    return sentences


@merged
def _scores(design: DesignRecord) -> list[str]:
    part, sentences = design.first, []
    spec = part.spec
    if part.scores is not None and spec.gps is not None and spec.gps.name == "known":
        sentences.append("Generalized propensity scores (Imbens 2000) were taken as given.")
    elif part.scores is not None:
        source = _SCORE_SOURCES.get(spec.gps.name) if spec.gps else None
        within = " within each pair of arms" * (design.separate)
        sentences.append(
            f"Generalized propensity scores (Imbens 2000) were estimated{within} by "
            f"{_cited(part.scores.description, source)}."
        )
    if spec.trim is not None:
        rule = _TRIMS.get(str(spec.trim)) or f"with any score of {spec.trim:g} or less"
        kept = int(design.kept.sum())
        if design.separate:
            sentences.append(f"Within each pair, we removed observations {rule}.")
        elif lost := design.initial.n - kept:
            refit = ", and refitted the scores" * (spec.gps is None or spec.gps.name != "known")
            sentences.append(
                f"We removed {count(lost, 'observation')} {rule}, leaving {kept:,}{refit}."
            )
        else:
            sentences.append(f"We would have removed observations {rule}, but there were none.")
    return sentences


@merged
def _estimator(result: ResultRecord) -> list[str]:
    design, part = result.design, result.design.first
    scale, spec = _SCALES[result.scale].format(result.estimator.nouns), part.spec
    if not design.method.adjusts:
        return [f"We report unadjusted {scale}."]
    target = _TARGETS.get(design.estimand, f"average treatment effects in the arm {design.focal}")
    how, source = part.allocation.description, design.method.source
    if design.initial.subgroup is not None:
        target = target.replace("the whole analysed sample", "the subgroup as a whole")
    if design.separate:
        target, how = "average effects for each pair of arms separately", f"two-arm {how}"
    sentences = [f"We estimated {target}, as {scale}, by {_cited(how, source)}."]
    if part.allocation.narrowed and not design.separate:
        whose = "The" if design.initial.subgroup is None else "A subgroup's"
        sentences.append(f"{whose} estimates apply to {part.allocation.narrowed}.")
    if spec.truncate is not None:
        sentences.append(f"Weights were capped at their {spec.truncate:g} quantile.")
    if result.settings.adjust:
        model = phrases.adjustment(result).removeprefix("augmented by ")
        lead = (
            "The estimator was augmented by" if model != phrases.adjustment(result) else "We used"
        )
        sentences.append(f"{lead} {model}.")
    return sentences


def _with_weight(design: DesignRecord) -> float:
    if design.nested is None:
        return float((design.first.allocation.weights > 0).sum())
    return sum(map(_with_weight, design.nested)) / (len(design.nested) if design.pooled else 1)


def _cited(text: str, source: str | None) -> str:
    if source is None:
        return text
    return f"{text[:-1]}; {source})" if text.endswith(")") else f"{text} ({source})"


@merged
def _errors(result: ResultRecord) -> str:
    kinds, settings = result.se.split(" and "), result.settings
    text = " or ".join(_ERRORS[kind] for kind in kinds)
    text += phrases.allowance(result)
    clusters, after = phrases.sampling_units(result.design.first.sample), ""
    if "jackknife" in kinds:
        unit = "observation" if result.design.initial.sampling.cluster is None else "cluster"
        refits = settings.learner is None and (
            unit == "cluster" or result.design.method.kind != "strata"
        )
        after = (
            f" Each {unit} was left out by a one-step approximation"
            f"{', or by refitting if it carried much of the weight of an arm' * refits}. Intervals "
            "and tests used the t distribution with Satterthwaite's degrees of freedom."
        )
    if own := phrases.corrections(result):
        after += f" The variance included these corrections of the software's own: {own}."
    if settings.se == "bootstrap":
        done = min(len(m.replicates) for m in result.estimates if m.replicates is not None)
        gps = result.design.spec.gps
        known = gps is not None and gps.name == "known"
        how = "held the known scores fixed" if known else "repeated every step"
        how = "held the given weights fixed" if result.design.method.known_weights else how
        text += f" ({done:,} replicates that {how}, with {settings.interval} intervals)"
    return (
        f"Standard errors and {100 * result.conf_level:g}% confidence intervals came from {text}"
        f"{', with ' + clusters if clusters else ''}.{after}"
    )
