"""A collection of designs, and how their estimates are combined."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from multitreat.errors import FitError, InputError, collect, warn
from multitreat.inference.estimates import Estimates

_Design = TypeVar("_Design")
_Answer = TypeVar("_Answer")


class Combiner:
    """The combiner of a single design, which leaves its estimates as they are."""

    # Whether each part describes a population of its own.
    separate = False
    # Whether each part is another estimate of the same effects, as an imputation is.
    pools = False
    # What a part is called.
    noun = "design"

    def combine(self, estimates: Sequence[Estimates]) -> tuple[Estimates, ...]:
        """The sets of estimates whose arms are compared, from each part's."""
        return tuple(estimates)

    def prefix(self, label: object) -> str:
        """What stands before a part's warnings and errors."""
        return ""

    def gather(self, notes: Mapping[Any, Sequence[str]]) -> list[str]:
        """The warnings to give, from each part's by its label."""
        return [self.prefix(label) + note for label, own in notes.items() for note in own]

    def each(
        self, parts: Mapping[Any, _Design], work: Callable[[Any, _Design], _Answer]
    ) -> list[_Answer]:
        """Call ``work(label, part)`` for each part, naming it in errors and warnings."""
        answers, notes = [], {}
        for label, part in parts.items():
            with self.naming(label), collect() as notes[label]:
                answers.append(work(label, part))
        for note in self.gather(notes):
            warn(note)
        return answers

    @contextmanager
    def naming(self, label: object) -> Iterator[None]:
        """Put the part's name before the warnings and errors that arise within."""
        if not (prefix := self.prefix(label)):
            yield
            return
        try:
            with collect() as notes:
                yield
        except (FitError, InputError) as error:
            raise type(error)(prefix + str(error)) from error
        for note in notes:
            warn(prefix + note)


@dataclass(frozen=True, eq=False)
class Parts(Generic[_Design]):
    """Designs with their labels. Iterating gives the designs."""

    designs: tuple[_Design, ...]
    labels: tuple[Any, ...] = (None,)
    combiner: Combiner = Combiner()

    def __iter__(self) -> Iterator[_Design]:
        return iter(self.designs)

    def __len__(self) -> int:
        return len(self.designs)

    @property
    def by_label(self) -> dict[Any, _Design]:
        return dict(zip(self.labels, self.designs))
