"""Time weighting, with its standard errors, beside causallib's, which has none.

    python benchmarks/weighting.py

Everything runs on one thread and the large table. causallib needs an environment with pandas 2.
"""

from functools import partial

import statsmodels.api as sm
from causallib.estimation import AIPW, IPW, StratifiedStandardization
from run import analyse, seconds, show
from sklearn.linear_model import LinearRegression, LogisticRegression
from threadpoolctl import threadpool_limits
from workloads import table

data = table("large")
x = data.filter(like="x")


def their_weighting():
    model = IPW(LogisticRegression()).fit(x, data.w)
    return model.estimate_population_outcome(x, data.w, data.y)


def their_augmented():
    model = AIPW(StratifiedStandardization(LinearRegression()), IPW(LogisticRegression()))
    return model.fit(x, data.w, data.y).estimate_population_outcome(x, data.w, data.y)


if __name__ == "__main__":
    columns = sm.add_constant(x.to_numpy())
    with threadpool_limits(1):
        bare, *times = seconds(
            lambda: sm.MNLogit(data.w.to_numpy(), columns).fit(disp=False),
            partial(analyse, data),
            their_weighting,
            partial(analyse, data, adjust=True),
            their_augmented,
            repeats=7,
        )
    for work, ours, theirs in zip(("IPTW", "doubly robust"), times[::2], times[1::2]):
        show(f"{work}, large", ours, "causallib", theirs, 1.0)
        show(f"{work}, large", ours, "MNLogit.fit", bare)
