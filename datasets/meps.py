"""A simulated survey of medical spending, after section 5 of Li and Li (2019)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit
from study import Codebook, Study, assign, bounded, coin, first_rows, linear, overlap_tilt

SEED = 2009
SIZES = [9830, 1446, 4020, 5150]
OVERLAP_MEANS = [4097, 2937, 3212, 2876]

CODEBOOK = Codebook(
    title="Medical spending in four racial and ethnic groups",
    treatment="race",
    arms=["White", "Asian", "Black", "Hispanic"],
    outcomes=["spending"],
    about="""
Simulated after the 2009 Medical Expenditure Panel Survey, as analysed by Li and Li (2019). From
the paper come the groups' sizes, the number of covariates, the mean spending of each group in the
overlap population, and the trouble with inverse probability weights: one Asian woman of 78 with a
body mass index of 55.4 takes so much weight that her group's effective size collapses, while
overlap weights stay sound. That row is planted, as the paper describes it. The covariates and
every coefficient are invented, and say nothing about real people.

Race cannot be assigned, so the "effects" are differences in spending with the covariates held
alike. The group follows a multinomial logit in the covariates. Spending is zero or gamma
distributed, with a mean that is log-linear in them.

The sampling strata and units were drawn last, to practise a survey's standard errors on. A stratum
lies within one region and is wholly metropolitan or not, and the people of a unit are somewhat
alike in income and age. The sample is self-weighting. `load("meps", survey=True)` adds these two
columns; they are otherwise left out, so that `.` in a formula means the covariates.
""",
    factors={
        "region": ["Northeast", "Midwest", "South", "West"],
        "insurance": ["private", "public", "none"],
    },
    columns={
        "race": "White (not Hispanic), Asian, Black or Hispanic",
        "spending": "health care spending in the year, dollars",
        "age": "years, 18 to 85",
        "female": "1 if female",
        "married": "1 if married",
        "education": "years of schooling",
        "log_income": "logarithm of family income in dollars",
        "region": "Northeast, Midwest, South or West",
        "urban": "1 if lives in a metropolitan area",
        "insurance": "private, public or none",
        "bmi": "body mass index",
        "smoker": "1 if smokes",
        "exercise": "1 if exercises three times a week",
        "health": "self-rated health, 1 (excellent) to 5 (poor)",
        "physical": "physical health score; higher is better",
        "mental": "mental health score; higher is better",
        "limitation": "1 if limited in work or daily life",
        "hypertension": "1 if ever diagnosed with high blood pressure",
        "cholesterol": "1 if ever diagnosed with high cholesterol",
        "diabetes": "1 if ever diagnosed with diabetes",
        "heart_disease": "1 if ever diagnosed with heart disease",
        "stroke": "1 if ever had a stroke",
        "emphysema": "1 if ever diagnosed with emphysema",
        "asthma": "1 if ever diagnosed with asthma",
        "arthritis": "1 if ever diagnosed with arthritis",
        "cancer": "1 if ever diagnosed with cancer",
        "depression": "1 if screened positive for depression",
    },
    survey={
        "stratum": "the sampling stratum",
        "psu": "the primary sampling unit, numbered 1, 2 or 3 within its stratum",
    },
)

# Log odds of each group against White.
GROUPS = [
    {},
    {
        "bmi": -0.185, "age": -0.008, "education": 0.05, "region=West": 1.0, "urban": 1.0,
        "smoker": -0.6, "married": 0.3, "cancer": -0.8, "arthritis": -0.5, "limitation": -0.4,
        "exercise": -0.3, "diabetes": 0.5, "heart_disease": -0.4, "asthma": -0.3,
    },
    {
        "bmi": 0.03, "age": -0.012, "married": -0.8, "log_income": -0.25, "region=South": 0.8,
        "urban": 0.5, "hypertension": 0.7, "diabetes": 0.3, "cancer": -0.6, "female": 0.15,
        "insurance=public": 0.4, "cholesterol": -0.3,
    },
    {
        "age": -0.02, "education": -0.17, "region=West": 0.8, "urban": 0.8, "smoker": -0.8,
        "insurance=none": 0.8, "log_income": -0.15, "cancer": -0.6, "arthritis": -0.5,
        "limitation": -0.4, "diabetes": 0.4, "heart_disease": -0.4, "bmi": 0.015,
    },
]  # fmt: skip
ANY_SPENDING = {
    "age": 0.025, "female": 0.8, "insurance=none": -1.3, "education": 0.08, "hypertension": 0.8,
    "diabetes": 1.0, "physical": -0.03,
}  # fmt: skip
AMOUNT = {
    "age": 0.011, "female": 0.15, "insurance=none": -0.6, "education": 0.03, "physical": -0.018,
    "limitation": 0.35, "diabetes": 0.35, "heart_disease": 0.35, "cancer": 0.45, "stroke": 0.25,
    "arthritis": 0.2, "hypertension": 0.15, "asthma": 0.2, "depression": 0.15, "bmi": 0.008,
}  # fmt: skip


def adults(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """Survey records; age and a hidden frailty tie the conditions together."""
    age = bounded(18 + 68 * rng.beta(1.15, 1.7, n), 18, 85)
    older, means, flat = (age - 45) / 17, rng.normal(size=n), np.zeros(n)
    frailty = 0.45 * older - 0.25 * means + 0.85 * rng.normal(size=n)
    bmi = bounded(np.exp(rng.normal(3.31, 0.2, n) + 0.03 * frailty), 15, 65, 1)
    heavy = (bmi - 28) / 6
    cover = rng.logistic(size=n) + 0.9 * means
    return pd.DataFrame(
        {
            "age": age,
            "female": coin(rng, flat + 0.15),
            "married": coin(rng, 0.1 + 0.4 * older + 0.3 * means),
            "education": bounded(12.8 + 1.8 * means + rng.normal(0, 2.3, n), 0, 17),
            "log_income": bounded(10.6 + 0.65 * means + rng.normal(0, 0.6, n), 6, 13.5, 2),
            "region": rng.choice(CODEBOOK.factors["region"], n, p=[0.15, 0.2, 0.38, 0.27]),
            "urban": coin(rng, flat + 1.8),
            "insurance": np.select(
                [cover > -0.5, cover + older > -1.8], ["private", "public"], "none"
            ),
            "bmi": bmi,
            "smoker": coin(rng, -1.5 - 0.4 * means),
            "exercise": coin(rng, 0.25 - 0.4 * frailty - 0.2 * heavy),
            "health": bounded(2.4 + 0.7 * frailty + rng.normal(0, 0.8, n), 1, 5),
            "physical": bounded(49.5 - 7.5 * frailty + rng.normal(0, 6, n), 5, 72),
            "mental": bounded(50.5 - 3 * frailty + 1.5 * older + rng.normal(0, 9, n), 5, 75),
            "limitation": coin(rng, -1.6 + 1.3 * frailty),
            "hypertension": coin(rng, -1.0 + older + 0.4 * frailty + 0.4 * heavy),
            "cholesterol": coin(rng, -1.1 + 0.9 * older + 0.3 * frailty + 0.2 * heavy),
            "diabetes": coin(rng, -2.7 + 0.6 * older + 0.5 * frailty + 0.45 * heavy),
            "heart_disease": coin(rng, -2.5 + 0.7 * older + 0.6 * frailty),
            "stroke": coin(rng, -4.0 + 0.7 * older + 0.6 * frailty),
            "emphysema": coin(rng, -4.3 + 0.6 * older + 0.7 * frailty),
            "asthma": coin(rng, -2.4 + 0.3 * frailty),
            "arthritis": coin(rng, -1.6 + 0.9 * older + 0.6 * frailty),
            "cancer": coin(rng, -2.8 + 0.9 * older + 0.2 * frailty),
            "depression": coin(rng, -2.3 + 0.7 * frailty - 0.3 * older),
        }
    )


def strata_and_units(rng: np.random.Generator, table: pd.DataFrame) -> pd.DataFrame:
    """Strata of about 125 people, each cut into two or three units."""
    alike = linear(table, {"log_income": 1.0, "age": 0.03})
    stratum, psu = np.zeros((2, len(table)), dtype=int)
    for area in table.groupby(["region", "urban"]).indices.values():
        ranked = area[np.argsort(alike[area] + rng.normal(0, 3, len(area)))]
        for rows in np.array_split(ranked, round(len(area) / 125)):
            stratum[rows] = stratum.max() + 1
            rows = rows[np.argsort(alike[rows] + rng.normal(0, 4, len(rows)))]
            psu[rows] = 1 + np.arange(len(rows)) * rng.choice([2, 2, 2, 3]) // len(rows)
    return pd.DataFrame({"stratum": stratum, "psu": psu})


def generate(seed: int = SEED) -> Study:
    """Draw the table."""
    rng = np.random.default_rng(seed)
    pool = adults(rng, 3 * sum(SIZES))
    ordinary = pool.drop(columns=["region", "insurance"]).median().round()
    planted = {**ordinary, "age": 78, "female": 1, "bmi": 55.4, "region": "South", "arthritis": 1}
    for column, value in planted.items():
        pool.loc[0, column] = value
    arm, scores = assign(rng, np.column_stack([linear(pool, group) for group in GROUPS]), SIZES)
    arm[0] = CODEBOOK.arms.index("Asian")
    rows = first_rows(rng, arm, SIZES)
    table, arm, scores = pool.iloc[rows].reset_index(drop=True), arm[rows], scores[rows]

    spends = expit(linear(table, ANY_SPENDING)[:, None] + [2.2, 1.5, 1.5, 1.4])
    amount = np.exp(linear(table, AMOUNT))[:, None]
    level = np.average(spends * amount, axis=0, weights=overlap_tilt(scores))
    amount = amount * OVERLAP_MEANS / level
    own = np.arange(len(table)), arm
    dollars = (rng.random(len(table)) < spends[own]) * rng.gamma(0.6, amount[own] / 0.6)
    table.insert(0, "spending", dollars.round().astype(int))
    table.insert(0, "race", np.array(CODEBOOK.arms)[arm])
    table = table.join(strata_and_units(rng, table))
    return Study(table, scores, {"spending": spends * amount})
