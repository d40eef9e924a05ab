"""The ``multitreat`` command."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Sequence

from multitreat.cli.commands import COMMANDS
from multitreat.cli.messages import one_line, with_flags
from multitreat.cli.output import as_json
from multitreat.cli.parser import parse
from multitreat.errors import FitError, MultitreatError, MultitreatWarning
from multitreat.text import printable

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status.

    Parameters
    ----------
    argv : list of str, optional
        The arguments after the program's name. By default, the process's own.

    Examples
    --------
    >>> main(["estimate", "aod", "suf12 ~ illact", "--treat", "treat", "--json"])
    {
      "effects": [...
    0
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A label that the terminal lacks.
    try:
        _run(sys.argv[1:] if argv is None else argv)
    except SystemExit as stop:  # After --help or --version.
        return int(stop.code or 0)
    except MultitreatError as error:
        _say("error", with_flags(str(error)))
        return 1 if isinstance(error, FitError) else 2
    except BrokenPipeError:
        # Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        _say("error", f"{error.filename or 'output'}: {error.strerror or error}.")
        return 2
    except MemoryError:
        _say("error", "Out of memory. Use fewer rows or design columns.")
        return 1
    except KeyboardInterrupt:
        _say("error", "Interrupted.")
        return 130
    return 0


def _run(argv: Sequence[str]) -> None:
    command, arguments = parse(argv)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MultitreatWarning)
        answer = COMMANDS[command](arguments)
    notes = list(dict.fromkeys(str(warning.message) for warning in caught))
    if isinstance(answer, dict):
        answer = as_json({**answer, "warnings": [with_flags(note) for note in notes]})
    else:
        # A summary lists its own warnings, wrapped.
        printed = "".join(answer.split())
        notes = [note for note in notes if "".join(note.split()) not in printed]
    for note in notes:
        _say("warning", with_flags(note))
    print(answer, flush=True)


def _say(kind: str, message: str) -> None:
    print(f"multitreat: {kind}: {printable(one_line(message))}", file=sys.stderr)
