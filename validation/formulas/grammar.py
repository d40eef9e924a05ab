"""A simulated table with columns of every type, and random expressions and formulas over it.

The grammar leaves out the deliberate differences from R that docs/formulas.md lists.
"""

import random
import re

import numpy as np
import pandas as pd

ROWS = 48
STAGES = ["I", "II", "III", "IV", "V"]
SITES = ["west", "east", "unused", "north"]


def simulate(seed):
    """As plain lists, with None for a missing value, so that R reads the very same."""
    rng = np.random.default_rng(seed)
    days = np.datetime64("2019-11-01") + rng.integers(0, 500, (2, ROWS))
    columns = {
        "x": rng.normal(size=ROWS).round(3),
        "z": rng.normal(1, 2, ROWS).round(2),
        "p": rng.gamma(3, 2, ROWS).round(3) + 0.125,
        "k": rng.integers(1, 6, ROWS),
        "m": rng.integers(-3, 12, ROWS),
        "b": rng.integers(0, 2, ROWS),
        "yes": rng.random(ROWS) < 0.5,
        "maybe": rng.random(ROWS) < 0.4,
        "sex": rng.choice(["F", "M"], ROWS),
        "cause": rng.choice(["relapse", "death", "late relapse", "none"], ROWS),
        "code": rng.choice(["1", "2", "4", "7"], ROWS),
        "site": rng.choice(["west", "east", "north"], ROWS),
        "stage": rng.choice(["I", "II", "IV", "V"], ROWS),
        "visit": days[0].astype(str),
        "born": (days[1] - 9000).astype(str),
    }
    table = {name: values.tolist() for name, values in columns.items()}
    for name in ("z", "m", "maybe", "cause", "code", "stage", "born"):
        for row in rng.choice(ROWS, 4, replace=False):
            table[name][row] = None
    return table


def frame(table):
    """With a dtype of another kind for each of the columns that have missing values."""
    d = pd.DataFrame(table).astype({"m": "Int64", "maybe": "boolean", "code": object})
    return d.assign(
        site=pd.Categorical(d.site, SITES),
        stage=pd.Categorical(d.stage, STAGES, ordered=True),
        visit=pd.to_datetime(d.visit),
        born=pd.to_datetime(d.born).dt.date,
    )


# Each kind has its leaves and its rules, in which <kind> is drawn in turn and {a|b} is a choice.
# An operand is in brackets only now and then, so that precedence is tried too.
RULES = {
    "number": (
        ["x", "z", "p", "k", "m", "b", "yes", "maybe"],
        [
            *["<number> {+|-|*|/} <operand>", "<operand> {+|-|*} <number>", "(<number>)"] * 3,
            *["(<truth>) {+|-|*} (<truth>)", "<number> * (<truth>)", "-<number>"] * 2,
            "<number>^{2|3|-1|0|b}",
            "{2|0.5}^{k|x|-b}",
            "{k|m|b} {%%|%/%} {2|3|-4|k}",
            "<number> {*|+|/} {k|m} {%%|%/%} {2|3}",
            "{abs|sign|floor|ceiling|trunc|round|exp|sin|cos|tanh|atan|plogis|pnorm}(<number>)",
            "{log|sqrt|log2|log10|log1p|lgamma}({p|k|p + b|abs(<number>) + 1|<number>})",
            "log(p, {2|10|base=3})",
            "{qlogis|qnorm}({pnorm(x / 3)|plogis(z / 3)})",
            "{round|signif}({x|z|p|x * z}, {1|2|digits=1|-1})",
            "{pmin|pmax}(<number>, <operand>{|, <operand>}{|, na.rm=TRUE})",
            "ifelse(<truth>, <operand>, {<operand>|NA})",
            "ifelse(x > 0, log(x), {0|NA})",
            "<number> {-|/} <statistic>",
            "row{Sums|Means}(cbind(<number>, <operand>){| > 1}{|, na.rm=TRUE})",
            "as.{numeric|integer}({<truth>|<number>|<date>|code|site|stage|factor(<labels>)})",
            "as.numeric(as.character(factor({k|m|z|code})))",
            "as.numeric({<date> - <date>|format(<date>, '{%Y|%m|%d|%j}')})",
            "as.numeric(difftime(visit, born, units='{days|weeks|hours}'))",
            "cut({x|z|k|m}, {3|c(-1, 0, 2, 5)|-3:4}, labels=FALSE{|, right=FALSE})",
            "findInterval({x|k|m}, {1:3|c(0, 2, 5)}{|, TRUE}{|, left.open=TRUE})",
            "scale({x|z|p|m}{|, scale=FALSE|, center=FALSE|, 1, 2})[, 1]",
            "rank({x|k|m|z}, na.last='keep'{|, ties.method='{min|max|first}'})",
            "ave({x|p|k + 0}, {sex|site|b, sex}{|, FUN={median|max|length}})",
            "nchar(as.character(<labels>))",
            "match({k|m|code}, c(4, 1, 2){|, nomatch=0})",
            "replace({x|z|m}, {is.na(z)|k > 3}, {0|NA})",
        ],
    ),
    "operand": (["<number>", "<number>", "{0|1|2|3|0.5|2L|1e1|pi|TRUE}"], []),
    "statistic": (
        [
            "{mean|median|sd|var|min|max|sum|IQR|mad}({x|z|p|m|k}, na.rm=TRUE)",
            "{mean|median|sd|max}({x|p|k|yes})",
            "mean({x|z}, trim=0.1, na.rm=T)",
            "weighted.mean({x|z}, p, na.rm=TRUE)",
            "mean(x[{sex == 'M'|k > 2}])",
            "quantile({x|z|p|m}, {0.25|.9|1/3}, na.rm=TRUE{|, type={1|2|4|5|6|8|9}})",
            "quantile(x)[{2|4}]",
        ],
        [],
    ),
    "truth": (
        ["yes", "maybe", "x > 0", "z <= 1", "k == 2", "m != 3", "sex == 'M'"],
        [
            *["<truth> {&|\\|} <truth>", "<number> {<|>|<=|>=} <operand>", "(<truth>)"] * 3,
            *["!<truth>", "<truth> & {b|m|!b}", "xor(<truth>, <truth>)"],
            "<number> {<|>=} <statistic>",
            "{k|m|b|code} {==|!=} {1|2|'1'|'2'|k}",
            "code {>|<=} {2|'2'|k}",
            "{|b * |2 + |-}{k|m} %in% {c(1, 2)|2:4|c('1', '3')|c(NA, 5)|-2:2} > 0",
            "{code|factor(k)|cause} %in% {c(1, 2)|c('death', 'none')|c('4', NA)}",
            "<labels> {==|!=} {'M'|'death'|'II'|'east'|'2'|'TRUE'}",
            "stage {<|>=|>|==} '{II|III|IV}'",
            "'III' < stage",
            "cause {<|>=} '{late|none}'",
            "{is.na|complete.cases}({<number>|<labels>|<date>})",
            "complete.cases(z, cause)",
            "is.finite(<number>)",
            "as.logical({<number>|as.character(maybe)})",
            "grepl('{rel|^[dn]|E$|[[:digit:]]|\\\\s}', <labels>{|, ignore.case=TRUE|, fixed=TRUE})",
            "{starts|ends}With(as.character(<labels>), '{e|I|re}')",
            "<date> {>|<=|==} {as.Date('2020-03-01')|'2020-06-15'|median(visit)|<date>}",
            "ifelse(<truth>, <truth>, {FALSE|NA|<truth>})",
            "is.element(k, {1:2|m})",
        ],
    ),
    "labels": (
        ["sex", "cause", "code", "site", "stage"],
        [
            "{factor|as.factor|as.character|ordered|as.ordered}({<labels>|k|b|yes|maybe})",
            "factor({<truth>|k + m|round(z)})",
            "factor(k, {levels=1:4|5:1|levels=c('2', '1', '3')|exclude=2|ordered=TRUE})",
            "factor({k|code}, c(1, 2, 4), labels={c('a', 'b', 'c')|c('lo', 'hi', 'hi')|'L'})",
            "factor(cause, levels=c('none', 'death'))",
            "relevel(factor({site|as.character(site)}), {ref='east'|'north'|ref=2})",
            "droplevels({site|stage})",
            "cut({x|z|p|k|m}, {2|4|c(-Inf, 0, 2, Inf)|c(1, 3, 5)|seq(-2, 6, by=1.5)}<closed>)",
            "cut({x|z|p}, quantile({x|p}, {0:4/4|seq(0, 1, length.out=4)})<closed>)",
            "cut({k|m}, breaks=c(0, 2, 5), labels=c('lo', 'hi'){|, ordered_result=TRUE})",
            "interaction(<labels>, {b|sex|maybe}{|, drop=TRUE|, sep='_'|, lex.order=TRUE})",
            "ifelse(<truth>, {'a'|cause|sex}, {'b'|code|NA|k})",
            "{paste|paste0}(<labels>, {k|sex|maybe|'s'})",
            "{toupper|tolower|trimws}(<labels>)",
            "substr(<labels>, {1|2}, {1|3})",
            "{sub|gsub}('{e|[aI]|(.)a}', '{|_|x}', <labels>)",
            "format(<date>, '{%Y|%Y-%m|%b}')",
            "{weekdays|months|as.character}(<date>)",
            "quarters(visit)",
        ],
    ),
    "closed": (["{|, right=FALSE}{|, include.lowest=TRUE}"], []),
    "date": (
        ["visit", "born"],
        [
            "(<date> {+|-} {k|m|30})",
            "as.Date({as.character(<date>)|format(<date>, '%d/%m/%Y'), format='%d/%m/%Y'})",
            "as.Date({k|m}, origin='2020-02-27')",
            "{pmin|pmax}(<date>, <date>)",
        ],
    ),
    "curve": (
        [
            "poly({x|p|k}, {1|2|degree=3}{|, raw=TRUE})",
            "poly(x, p, degree=2)",
            "ns({x|z|p}, {2|df=3|df=4, intercept=TRUE})",
            "ns({x|z}, knots={0.3|c(-0.5, 0.5)}{|, Boundary.knots=c(-1, 1.5)})",
            "splines::bs({x|z|p}, {df=4|df=5|degree=2|df=3, degree=1|df=5, intercept=TRUE})",
            "bs({x|z}, knots=c(0, 0.5){|, degree=1|, degree=2}{|, Boundary.knots=c(-1, 1.5)})",
            "cbind(<number>, <number>)",
            "scale(cbind(x, z))",
        ],
        [],
    ),
    "variable": (
        [
            *["{x|z|p|k|m|yes|maybe|visit|born}", "{sex|site|stage|code|cause}"] * 3,
            *["I(<number>)", "I(<truth>)", "({x > 0|z > 1 & yes|!maybe})", "<labels>", "<curve>"],
            "C(factor(k), {contr.sum|contr.helmert|base=2})",
        ],
        [],
    ),
    "formula": (
        [
            "<variable>{| + <variable>| + <variable> + <variable>}",
            "<variable>{:|*|/}<variable>{| + <variable>}",
            "<variable> + <variable> %in% <variable>",
            "({x|yes|sex} + {z|maybe|I(k > 2)} + {p|b})^2",
            "{x|sex|yes} * (<variable> + {p|b})",
        ],
        [],
    ),
    "expression": (
        ["<number>", "<number>", "<truth>", "<truth>", "<labels>", "{<curve>|<date>}"],
        [],
    ),
}


def draw(kind, rng, depth):
    leaves, rules = RULES[kind]
    text = rng.choice(rules if rules and depth > 0 and rng.random() < 0.85 else leaves)
    while found := re.search(r"\{([^{}]*)\}", text):
        choice = rng.choice(re.split(r"(?<!\\)\|", found[1]))
        text = text[: found.start()] + choice + text[found.end() :]
    return re.sub(
        r"<([a-z]+)>", lambda inner: draw(inner[1], rng, depth - bool(rules)), text
    ).replace("\\|", "|")


def cases(seed, expressions, formulas):
    """So many distinct expressions, and so many right sides."""
    rng, found = random.Random(seed), {}
    for kind, wanted, depth in (("expression", expressions, 3), ("formula", formulas, 2)):
        texts = {}
        while len(texts) < wanted:
            texts[draw(kind, rng, rng.randint(1, depth))] = None
        found[kind] = list(texts)
    return found
