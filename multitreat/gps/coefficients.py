"""``design.model`` for the score models that have coefficients but no statsmodels class."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multitreat.data.sample import Sample
from multitreat.text import printable


@dataclass(frozen=True, eq=False, repr=False)
class Coefficients:
    """Coefficients on the covariates' own scale, against the `reference` arm.

    Attributes
    ----------
    params, bse : DataFrame
        Estimates and standard errors: a row per design column, and a column per other arm.
    """

    description: str
    reference: Any
    nobs: int
    params: pd.DataFrame
    bse: pd.DataFrame

    @property
    def pvalues(self) -> pd.DataFrame:
        """Two-sided, from the normal distribution."""
        from scipy import special

        return 2 * special.ndtr(-abs(self.params / self.bse))

    def summary(self) -> str:
        """A table of coefficients for each arm, as text."""
        parts = [f"{self.description[0].upper()}{self.description[1:]}, {self.nobs:,} rows"]
        columns = {"estimate": self.params, "std_error": self.bse, "p_value": self.pvalues}
        for arm in self.params.columns:
            table = pd.DataFrame({name: values[arm] for name, values in columns.items()})
            text = table.to_string(
                float_format="{:.4g}".format, formatters={"p_value": "{:.3f}".format}
            )
            parts.append(f"{arm} against {self.reference}\n{text}")
        return "\n\n".join(parts)

    def __repr__(self) -> str:
        return printable(self.summary(), keep="\n")


def tabulate(values: np.ndarray, sample: Sample) -> pd.DataFrame:
    """Label (K - 1, 1 + p) values as `Coefficients` holds them."""
    return pd.DataFrame(values.T, ["Intercept", *sample.matrix.names], list(sample.arms[1:]))
