"""Write the bundled tables and their codebooks: ``python datasets/build.py [FOLDER]``.

With a folder, everything goes there instead of into the checkout.
"""

from __future__ import annotations

import dataclasses
import gzip
import json
import sys
from pathlib import Path

import anticoagulants
import aod
import meps
import randhie
import reflections
import stu1
from study import Codebook, true_means

HERE = Path(__file__).resolve().parent


def markdown(name: str, book: Codebook, truth: dict) -> str:
    """The codebook as a page."""
    kind = "simulated data" if book.simulated else "real data"
    lines = [f"# `{name}`: {book.title} ({kind})", book.about, "| Column | Meaning |", "|---|---|"]
    lines += [
        f"| `{column}` | {meaning} |" for column, meaning in (book.columns | book.survey).items()
    ]
    for outcome, populations in truth.items():
        lines += ["", f"## True mean of `{outcome}` under each arm", ""]
        lines += ["| Population | " + " | ".join(map(str, book.arms)) + " |"]
        lines += ["|---" + "|--:" * len(book.arms) + "|"]
        for population, means in populations.items():
            lines += [f"| {population} | " + " | ".join(f"{mean:.3f}" for mean in means) + " |"]
    return "\n".join([*lines, "", f"Written by `build.py` from `{name}.py`.", ""])


def build(tables: Path, codebooks: Path) -> None:
    """Run every generator."""
    for module in (reflections, meps, stu1, aod, randhie, anticoagulants):
        name, book, truth = module.__name__, module.CODEBOOK, {}
        if book.simulated:
            study = module.generate()
            truth = true_means(study, book)
            text = study.table.to_csv(index=False, lineterminator="\n")
            (tables / f"{name}.csv.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
        record = {**dataclasses.asdict(book), "truth": truth}
        (tables / f"{name}.json").write_text(json.dumps(record, indent=1) + "\n", "utf-8")
        (codebooks / f"{name}.md").write_text(markdown(name, book, truth), "utf-8")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        build(Path(sys.argv[1]), Path(sys.argv[1]))
    else:
        build(HERE.parent / "multitreat" / "datasets" / "tables", HERE)
