"""Simulated adolescents in three substance-use programmes, after McCaffrey et al. (2013)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from study import Codebook, Study, assign, coin, first_rows, linear

SEED = 2013
SIZES = [200, 200, 200]
GAPS = {"subdep": 18, "living": 9}

CODEBOOK = Codebook(
    title="Three outpatient programmes for adolescent substance use",
    treatment="treat",
    arms=["community", "metcbt5", "scy"],
    outcomes=["suf12"],
    about="""
Simulated after the study of McCaffrey, Griffin, Almirall, Slaughter, Ramchand and Burgette (2013).
The size and the column names are those of the AOD table in R's twang, so that its tutorials run;
`living` is added to give a factor. The imbalance follows the paper's Table III and the outcome its
Table IV, in standard deviations: community care looks worse than it is, because its clients start
worse off. Every coefficient is invented.

The programme follows a multinomial logit in the covariates. The outcome is skewed, and its mean is
linear in them. Values of `subdep` and `living` are missing completely at random.
""",
    factors={"living": ["home", "custody", "other"]},
    columns={
        "treat": "community: usual care; metcbt5: five sessions of motivational and cognitive "
        "therapy; scy: Strengthening Communities for Youth",
        "suf12": "frequency of substance use 12 months after intake, standardised",
        "illact": "illegal activities at intake, standardised",
        "crimjust": "involvement with criminal justice at intake, standardised",
        "subprob": "substance problems at intake, standardised",
        "subdep": "substance dependence at intake, standardised; partly missing",
        "white": "1 if white and not Hispanic",
        "living": "home, custody or other; partly missing",
    },
)

# Log odds of each programme against MET/CBT-5.
PROGRAMMES = [
    {"crimjust": 0.6, "subprob": 0.2, "subdep": 0.15, "white": 0.65, "living=custody": 0.4},
    {},
    {"crimjust": 0.25, "subprob": 0.1, "illact": 0.15, "white": -0.65, "living=other": 0.8},
]
OUTCOME = {
    "illact": 0.1, "crimjust": 0.17, "subprob": 0.2, "subdep": 0.12, "white": 0.15,
    "living=custody": 0.15,
}  # fmt: skip
CORRELATION = [
    [1, 0.35, 0.4, 0.35],
    [0.35, 1, 0.2, 0.15],
    [0.4, 0.2, 1, 0.65],
    [0.35, 0.15, 0.65, 1],
]


def generate(seed: int = SEED) -> Study:
    """Draw the table."""
    rng, n = np.random.default_rng(seed), 10 * sum(SIZES)
    scales = rng.normal(size=(n, 4)) @ np.linalg.cholesky(CORRELATION).T
    pool = pd.DataFrame(scales.round(3), columns=["illact", "crimjust", "subprob", "subdep"])
    pool["white"] = coin(rng, np.zeros(n))
    custody = coin(rng, -2.7 + 0.7 * pool["crimjust"].to_numpy()) == 1
    pool["living"] = np.select([custody, rng.random(n) < 0.09], ["custody", "other"], "home")
    arm, scores = assign(rng, np.column_stack([linear(pool, each) for each in PROGRAMMES]), SIZES)
    rows = first_rows(rng, arm, SIZES)
    table, arm = pool.iloc[rows].reset_index(drop=True), arm[rows]

    problems = linear(table, {"subprob": 1})
    expected = linear(table, OUTCOME)[:, None] + [0.06, -0.03, -0.02]
    expected += np.outer(problems, [0.08, -0.08, 0])
    noise = 0.45 * rng.gamma(4, size=len(table))
    # Centred noise keeps so small a table close to the paper's means.
    noise -= pd.Series(noise).groupby(arm).transform("mean").to_numpy()
    table.insert(0, "suf12", (expected[np.arange(len(table)), arm] + noise).round(3))
    table.insert(0, "treat", np.array(CODEBOOK.arms)[arm])
    for column, number in GAPS.items():
        table.loc[rng.choice(len(table), number, replace=False), column] = np.nan
    return Study(table, scores[rows], {"suf12": expected})
