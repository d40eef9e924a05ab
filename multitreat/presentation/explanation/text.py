"""The explanation's sections, and their layout as text or HTML."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from multitreat.analysis.balance import BalanceRecord
from multitreat.analysis.records import ResultRecord
from multitreat.analysis.subgroups import SubgroupResults
from multitreat.presentation.document import wrapped
from multitreat.presentation.explanation import diagnosis, meaning, paper, parts, survival
from multitreat.presentation.merging import merge
from multitreat.text import html_text, without_mathematics

METHODS, REFERENCES = "Methods, for a paper", "References"
_WHOM, _EFFECTS = "Whom the estimate describes", "What the effects mean"
_ASSUMED, _NEXT = "What is assumed", "What to try next"


class Explanation(str):
    """The text that `Result.explain` gives. A notebook shows it with headings.

    Examples
    --------
    >>> import multitreat as mt
    >>> fit = mt.estimate("fiq_change ~ age + pain", "cohort", mt.datasets.load("reflections"))
    >>> list(fit.explain().sections)[:2]
    ['Whom the estimate describes', 'What the effects mean']
    """

    _sections: dict[str, tuple[str, ...]]

    def __new__(cls, sections: Mapping[str, Sequence[str]]) -> Explanation:
        blocks = []
        for heading, paragraphs in sections.items():
            body = "\n\n".join("\n".join(wrapped(text)) for text in paragraphs)
            blocks.append(f"{heading}\n{'-' * len(heading)}\n{body}")
        self = super().__new__(cls, "\n\n".join(blocks))
        self._sections = {heading: tuple(texts) for heading, texts in sections.items()}
        return self

    @property
    def sections(self) -> dict[str, list[str]]:
        """Each heading's paragraphs, without line breaks."""
        return {heading: list(texts) for heading, texts in self._sections.items()}

    @property
    def methods(self) -> str:
        """The methods paragraph."""
        return self._sections[METHODS][0]

    @property
    def references(self) -> list[str]:
        """The works that the text cites."""
        return list(self._sections[REFERENCES])

    def as_html(self) -> str:
        """An HTML fragment.

        Returns
        -------
        str

        Examples
        --------
        >>> import multitreat as mt
        >>> fit = mt.estimate("fiq_change ~ age + pain", "cohort", mt.datasets.load("reflections"))
        >>> fit.explain().as_html().splitlines()[1]
        '<h3>Whom the estimate describes</h3>'
        """
        fragment = "\n".join(
            f"<h3>{html_text(heading)}</h3>\n" + "\n".join(f"<p>{html_text(t)}</p>" for t in texts)
            for heading, texts in self._sections.items()
        )
        return without_mathematics(fragment)

    _repr_html_ = as_html

    def __repr__(self) -> str:
        return str(self)

    def __getnewargs__(self) -> Any:
        return (self._sections,)


def explain(result: ResultRecord, balance: BalanceRecord) -> Explanation:
    sections = _sections(result, balance)
    if result.nested and any("design.plot(" in step for step in sections[_NEXT]):
        sections[_NEXT].append(parts.own_plots(result.design))
    sections[METHODS] = [paper.paragraph(diagnosis.Checks(result, balance))]
    return Explanation(sections | {REFERENCES: paper.references(sections, result.design.method)})


def _sections(result: ResultRecord, balance: BalanceRecord) -> dict[str, list[str]]:
    design = result.design
    if isinstance(result, SubgroupResults):
        each = {k: _sections(part, balance.parts[k]) for k, part in result.parts.items()}
        sections = {
            heading: parts.in_subgroups(
                design, {k: own[heading] for k, own in each.items()}, heading in (_ASSUMED, _NEXT)
            )
            for heading in next(iter(each.values()))
        }
        sections[_WHOM].insert(0, parts.subgroups(result))
        sections[_EFFECTS].insert(0, parts.heterogeneity(result))
        return sections
    checks, pooled = diagnosis.Checks(result, balance), design.pooled
    if pooled:
        whom = {k: meaning.population(part, balance.parts[k]) for k, part in result.parts.items()}
    effects = meaning.effects(result) + survival.meaning(result)
    assumed = meaning.assumptions(result) + survival.assumptions(result)
    return {
        _WHOM: merge(design, whom) if pooled else meaning.population(result, balance),
        _EFFECTS: effects + ([parts.missing_information(result)] if pooled else []),
        _ASSUMED: assumed + [parts.missing_at_random(design)] * pooled,
        "What the diagnostics say": survival.findings(result) + diagnosis.findings(checks),
        _NEXT: diagnosis.advice(checks),
    }
