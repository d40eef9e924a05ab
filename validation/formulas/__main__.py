"""Seeded random expressions and formulas against R's model.frame and model.matrix.

    python -m validation.formulas [--expressions 5000] [--formulas 1000] [--seed 0] [--record FILE]

Needs Rscript with jsonlite. Prints each case that differs, and the causes of refusals; exits 1 if
any case differs, other than in a way that docs/formulas.md lists as deliberate. --record keeps the
table, the cases and R's answers, which the tests replay.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from validation.formulas import grammar
from validation.formulas.verdicts import DIFFERS, verdict


def ask_r(table, cases):
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder, "cases.json"), Path(folder, "answers.json")
        levels = {"sites": grammar.SITES, "stages": grammar.STAGES}
        question.write_text(json.dumps({"table": table, **levels, **cases}))
        script = Path(__file__).with_name("answers.R")
        subprocess.run(["Rscript", script, question, answer], check=True)
        answers = json.loads(answer.read_text("utf-8"))
    return [[kind, *pair] for kind in cases for pair in zip(cases[kind], answers[kind])]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("expressions", 5000), ("formulas", 1000), ("seed", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--record", type=Path)
    options = parser.parse_args()
    table = grammar.simulate(options.seed)
    answered = ask_r(table, grammar.cases(options.seed, options.expressions, options.formulas))
    if options.record:
        lines = (json.dumps(line, separators=(",", ":")) for line in [table, *answered])
        options.record.write_text("\n".join(lines) + "\n", "utf-8")

    data, counts, causes = grammar.frame(table), Counter(), {}
    for kind, text, answer in answered:
        found, _, cause = verdict(kind, text, answer, data).partition(": ")
        counts[kind, found] += 1
        if found == DIFFERS:
            print(f"differs: {text}")
        elif found == "deliberate":
            print(f"deliberate, since {cause}: {text}")
        elif cause:
            plain = re.sub(r"""^The \w+ (".*"|'.*') (?=could|is|has)""", "", cause)
            causes.setdefault(re.sub(r"'[^']*'|[-\d.]+", "_", plain)[:70], []).append(text)
    for cause, texts in sorted(causes.items(), key=lambda item: -len(item[1])):
        print(f"refused {len(texts):>4}: {cause}\n{'as in':>12}: {min(texts, key=len)}")
    for (kind, found), number in sorted(counts.items()):
        print(f"{kind:<12}{found:<16}{number:>6}")
    return any(found == DIFFERS for _, found in counts)


if __name__ == "__main__":
    sys.exit(main())
