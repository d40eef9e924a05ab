"""The commands, and which flags each takes."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

from multitreat._version import __version__
from multitreat.cli import flags as f
from multitreat.errors import InputError, listing, suggest
from multitreat.vocabulary import option_hint


class Command(NamedTuple):
    purpose: str
    example: str
    operands: dict[str, dict[str, Any]]
    groups: dict[str, f.Flags]


_DATA = {"help": "a file (CSV, Excel, Stata, SPSS, SAS, R, Parquet) or a bundled table's name"}
_ANALYSIS = {"data": _DATA, "formula": {"help": "'outcome ~ covariates', in quotes"}}
_ROWS = f.save("the rows, with their scores and weights,")

SPECS = {
    "estimate": Command(
        "estimate the treatments' effects",
        'reflections "fiq_change ~ ." --treat cohort --estimand ATO',
        _ANALYSIS,
        {
            "design": f.TREAT | f.METHOD | f.DESIGN,
            "options of some methods": f.OWN,
            "estimate": f.ESTIMATE,
            "output": f.JSON | f.FORMAT | _ROWS | f.REPORT | f.plot("the effects") | f.CURVES,
            "reading the file": f.READING,
            "running": f.RUNNING,
        },
    ),
    "balance": Command(
        "check a design's balance, without looking at an outcome",
        'reflections "cohort ~ age + female + pain" --method matching',
        {"data": _DATA, "formula": {"help": "'treatment ~ covariates', or estimate's formula"}},
        {
            "design": f.TREAT | f.METHOD | f.DESIGN,
            "options of some methods": f.OWN,
            "output": f.BALANCE | f.JSON | _ROWS | f.plot("the Love plot"),
            "reading the file": f.READING,
            "running": f.RUNNING,
        },
    ),
    "compare": Command(
        "run several methods side by side",
        'reflections "fiq_change ~ ." --treat cohort',
        _ANALYSIS,
        {
            "design": f.TREAT | f.METHODS | f.DESIGN,
            "options of some methods": f.OWN,
            "estimate": f.ESTIMATE,
            "output": f.JSON | f.save("the table") | f.plot("the forest plot"),
            "reading the file": f.READING,
            "running": f.RUNNING,
        },
    ),
    "datasets": Command(
        "list the bundled tables, or describe one",
        "aod --save aod.csv",
        {"name": {"nargs": "?", "help": "a bundled table"}},
        {"output": f.JSON | f.save("the table")},
    ),
    "methods": Command("list the methods and what each takes", "", {}, {"output": f.JSON}),
    "replicate": Command(
        "run a paper's simulation study beside its published figures",
        "yang --replications 100",
        {"paper": {"nargs": "?", "help": "the paper; leave it out for a list"}},
        {
            "study": f.STUDY,
            "output": f.JSON | f.save("the table") | f.plot("the results"),
            "running": f.RUNNING,
        },
    ),
    "course": Command(
        "copy the course's notebooks into a folder",
        "lessons",
        {"directory": {"nargs": "?", "help": "the folder (default: multitreat-course)"}},
        {},
    ),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # Without defaults here, the library's own apply, and it sees only what was asked for.
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)
        # Python before 3.14 takes "-1e3" for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def _build() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="multitreat",
        description="Causal effects of two or more treatments from observational data.",
        epilog=f"try: multitreat estimate {SPECS['estimate'].example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"multitreat {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")
    for name, spec in SPECS.items():
        operands = [
            f"[{o.upper()}]" if "nargs" in s else o.upper() for o, s in spec.operands.items()
        ]
        needed = ["--treat COLUMN"] if spec.operands is _ANALYSIS else []
        sub = commands.add_parser(
            name,
            prog=f"multitreat {name}",
            usage=" ".join(["%(prog)s", *operands, *needed, "[options]"]),
            help=spec.purpose,
            description=f"{spec.purpose[0].upper()}{spec.purpose[1:]}.",
            epilog=f"example: multitreat {name} {spec.example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        for operand, settings in spec.operands.items():
            sub.add_argument(operand, metavar=operand.upper(), **settings)
        for title, flags in spec.groups.items():
            group = sub.add_argument_group(title)
            for option, settings in flags.items():
                group.add_argument(f.flag(option), **settings)
    return parser


def flags_of(command: str) -> list[str]:
    return [f.flag(option) for flags in SPECS[command].groups.values() for option in flags]


def parse(argv: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The command, and the arguments that were given, by their Python names."""
    # argparse would swallow the value "--"; the reader strips the blank again.
    argv = ["--na= --" if word == "--na=--" else word for word in argv] or ["--help"]
    command = argv[0]
    if command not in (*SPECS, "-h", "--help", "--version"):
        raise InputError(
            f"There is no command {command!r}.{suggest(command, SPECS)} "
            f"Choose from {listing(SPECS)}."
        )
    namespace, extra = _build().parse_known_args(argv)
    if unknown := next((word.split("=")[0] for word in extra if word.startswith("--")), None):
        owners = [name for name in SPECS if unknown in flags_of(name)]
        hint = f" It belongs to {listing(owners)}." if owners else ""
        names = [flag[2:].replace("-", "_") for name in SPECS for flag in flags_of(name)]
        hint = hint or option_hint(unknown[2:], names)
        raise InputError(
            f"{command} has no option {unknown!r}.{hint or suggest(unknown, flags_of(command))} "
            f"See 'multitreat {command} --help'."
        )
    if extra:
        raise InputError(
            f"{command} did not expect {listing(extra, 4)}. Put quotes around a formula, and "
            "around any name with spaces."
        )
    arguments = vars(namespace)
    if SPECS[command].operands is _ANALYSIS and "treat" not in arguments:
        raise InputError(f"{command} needs the treatment's column: add --treat COLUMN.")
    return arguments.pop("command"), arguments
