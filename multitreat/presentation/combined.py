"""What a summary says of subgroups and imputations."""

from __future__ import annotations

from contextlib import suppress

from multitreat.analysis.imputations import Rubin
from multitreat.analysis.records import DesignRecord, ResultRecord
from multitreat.analysis.subgroups import SubgroupResults
from multitreat.errors import UnavailableError, count
from multitreat.presentation import digits
from multitreat.presentation.labels import contrast_labels, series

Lines = list[tuple[str, str]]


def imputer(design: DesignRecord) -> tuple[Rubin, int] | None:
    """The combiner of the design's imputations and their number, if it has any."""
    if design.nested is None:
        return None
    if isinstance(design.nested.combiner, Rubin):
        return design.nested.combiner, len(design.nested)
    return imputer(design.nested.designs[0])


def filled(rubin: Rubin) -> str:
    return series((f"{name} ({count(n, 'value')})" for name, n in rubin.filled), 20)


def cells(design: DesignRecord) -> str:
    return "each arm" + " and subgroup" * (design.initial.by is not None)


def opening(design: DesignRecord) -> Lines:
    lines = []
    if design.by is not None and design.nested is not None:
        sizes = (f"{k} ({part.nobs:,} rows)" for k, part in design.nested.by_label.items())
        lines.append(
            ("Subgroups", f"a design within each value of {design.by}: {series(sizes, 12)}")
        )
    if found := imputer(design):
        rubin, m = found
        text = f"{m} tables that were imputed elsewhere"
        if rubin.filled:
            whole = " in all subgroups" * (design.initial.subgroup is not None)
            text = f"{filled(rubin)}{whole}, {m} times, by chained equations with the outcome, in "
            text += cells(design)
        if rubin.shared:
            text += f" (those with few values of {series(rubin.shared)} share one model)"
        lines.append(("Imputed", f"{text}; a design within each table"))
    return lines


def closing(result: ResultRecord) -> Lines:
    lines = []
    if isinstance(result, SubgroupResults):
        try:
            lines.append(("Interaction", str(result.heterogeneity())))
        except UnavailableError as error:
            lines.append(("Interaction", str(error)))
    if imputer(result.design):
        lines.append(("Pooling", f"Rubin's rules; fraction of missing information {lost(result)}"))
    return lines


def pooling_note(result: ResultRecord) -> list[str]:
    return [f"pooled over {found[1]} imputations"] if (found := imputer(result.design)) else []


def plot_notes(result: ResultRecord) -> list[str]:
    notes = pooling_note(result)
    if isinstance(result, SubgroupResults):
        with suppress(UnavailableError):
            p = digits.p_value(result.heterogeneity().p_value)
            notes.append(f"heterogeneity p {p.replace('<', '< ') if '<' in p else '= ' + p}")
    return notes


def lost(result: ResultRecord) -> str:
    """The effects' fractions of missing information."""
    shares = result.missing_information
    if len(shares) == 1:
        return f"{shares.iloc[0]:.2f}"
    if len(shares) > 6:
        return f"from {shares.min():.2f} to {shares.max():.2f}"
    return series(f"{share:.2f} ({label})" for label, share in zip(contrast_labels(result), shares))
