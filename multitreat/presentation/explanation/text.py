"""The explanation's sections, and their layout as text or HTML."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from multitreat.analysis.balance import BalanceRecord
from multitreat.analysis.records import ResultRecord
from multitreat.presentation.document import _wrap
from multitreat.presentation.explanation import diagnosis, meaning, paper
from multitreat.text import html_text, without_mathematics

METHODS, REFERENCES = "Methods, for a paper", "References"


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
            body = "\n\n".join("\n".join(_wrap(text)) for text in paragraphs)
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
        """An HTML fragment."""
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
    checks = diagnosis.Checks(result, balance)
    sections = {
        "Whom the estimate describes": meaning.population(result, balance),
        "What the effects mean": meaning.effects(result),
        "What is assumed": meaning.assumptions(result),
        "What the diagnostics say": diagnosis.findings(checks),
        "What to try next": diagnosis.advice(checks),
        METHODS: [paper.paragraph(checks)],
    }
    return Explanation(sections | {REFERENCES: paper.references(sections, result.design.method)})
