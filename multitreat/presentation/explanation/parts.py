"""What an explanation says of subgroups and imputations."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from multitreat.analysis.records import DesignRecord, ResultRecord
from multitreat.analysis.subgroups import SubgroupResults
from multitreat.data.imputation.chains import SWEEPS
from multitreat.data.imputation.draws import DONORS
from multitreat.errors import UnavailableError
from multitreat.presentation import combined, digits
from multitreat.presentation.labels import series
from multitreat.presentation.merging import subgroup_name

WORKS = {
    "Barnard and Rubin 1999": "Barnard J, Rubin DB (1999). Small-sample degrees of freedom with "
    "multiple imputation. Biometrika 86, 948-955.",
    "Rubin 1987": "Rubin DB (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.",
    "van Buuren and Groothuis-Oudshoorn 2011": "van Buuren S, Groothuis-Oudshoorn K (2011). mice: "
    "multivariate imputation by chained equations in R. Journal of Statistical Software 45(3), "
    "1-67.",
}


def in_subgroups(
    design: DesignRecord, paragraphs: Mapping[Any, Sequence[str]], general: bool
) -> list[str]:
    """Each subgroup's own paragraphs under its name, and once those that all share. `general`
    says that those are no findings, and need no word on where they hold."""
    first, *others = paragraphs.values()
    common = [text for text in first if all(text in own for own in others)]
    lead = next((j for j, text in enumerate(first) if text not in common), len(first))
    own = [
        f"Where {subgroup_name(design, label)}: {text}"
        for label, texts in paragraphs.items()
        for text in texts
        if text not in common
    ]
    shared = common if general else [f"In every subgroup: {text}" for text in common]
    return [*shared[:lead], *own, *shared[lead:]]


def subgroups(result: ResultRecord) -> str:
    return (
        f"Each value of {result.design.by} is analysed by itself, with a design of its own, so "
        "each estimate describes one subgroup. Subgroups differ in other ways too: unequal effects "
        f"do not show that {result.design.by} itself changes the effect."
    )


def own_plots(design: DesignRecord) -> str:
    """Where the design's plots are, since a combined design has none of its own."""
    path, nouns = "design", []
    while design.nested is not None:
        path += f".parts[{design.nested.labels[0]!r}]"
        nouns.append(design.nested.combiner.noun)
        design = design.nested.designs[0]
    return f"Each {' and '.join(nouns)} has its own plots of the design, as in {path}.plot()."


def heterogeneity(result: SubgroupResults) -> str:
    try:
        p_value = result.heterogeneity().p_value
    except UnavailableError as error:
        return str(error)
    p = digits.p_value(p_value)
    verdict = "so chance alone is an unlikely explanation of their differences"
    if p_value >= 1 - result.conf_level:
        verdict = "so the data do not show that they differ, though such a test has little power"
    return (
        "A test that the effects are the same in all subgroups gives p "
        f"{p.replace('<', '< ') if '<' in p else '= ' + p}, {verdict}. Judge by this test, and not "
        "by which subgroups' intervals exclude no effect. Its answer depends on the scale: equal "
        "differences are unequal ratios."
    )


def missing_information(result: ResultRecord) -> str:
    text = (
        f"The estimates are pooled over {len(result.nested)} imputations, and the intervals "
        "include the uncertainty about the missing values. The fraction of missing information, "
        f"about the share of an effect's variance that they cause, is {combined.lost(result)}."
    )
    # White, Royston and Wood (2011): an imputation for each percentage point.
    if (wanted := 10 * math.ceil(10 * result.missing_information.max())) > max(
        len(result.nested), 10
    ):
        text += f" About {wanted} imputations would make the Monte Carlo error small."
    return text


def missing_at_random(design: DesignRecord) -> str:
    found = combined.imputer(design)
    text = (
        "Missing at random: given what was observed, the arm and the outcome included, whether a "
        "value is missing is unrelated to that value. The data cannot test this. The imputation "
        "models must also be close to the truth"
    )
    if found and found[0].filled:
        return f"{text}; they are additive in the other columns."
    return f"{text}, and must have used the outcome and the treatment."


def methods(result: ResultRecord) -> list[str]:
    design, sentences = result.design, []
    if found := combined.imputer(design):
        rubin, m = found
        if rubin.filled:
            sentences.append(
                f"We imputed {combined.filled(rubin)} {m} times by chained equations (van Buuren "
                f"and Groothuis-Oudshoorn 2011), with {SWEEPS} iterations, within "
                f"{combined.cells(design)}, from the outcome and the covariates: numbers by "
                f"predictive mean matching with {DONORS} donors, and factors by a model of their "
                "levels."
            )
        sentences.append(
            f"The whole analysis was repeated in each of the {m} imputed data sets, and the "
            "estimates were pooled by Rubin's rules (Rubin 1987), with small-sample degrees of "
            "freedom (Barnard and Rubin 1999)."
        )
    if design.by is not None and design.nested is not None:
        tested = ", and the effects were compared by a Wald test" * (
            len(result.nested[0].estimates) == 1
        )
        sentences.append(
            f"The analysis was made separately in each subgroup of {design.by} "
            f"({series(design.nested.labels, 20)}){tested}."
        )
    return sentences
