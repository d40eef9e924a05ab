"""Random expressions and formulas against R's recorded model.frame and model.matrix.

python -m validation.formulas --seed 10 --expressions 400 --formulas 80 --record FILE made them.
"""

import json
from pathlib import Path

import pytest

from validation.formulas.grammar import frame, simulate
from validation.formulas.verdicts import AGREES, DIFFERS, NUMERIC_ORDER, ROUNDING, verdict

RECORDED = Path(__file__).parent / "recorded" / "random_formulas.jsonl"
TABLE, *CASES = map(json.loads, RECORDED.read_text("utf-8").splitlines())


@pytest.mark.parametrize("kind", ["expression", "formula"])
def test_every_answer_of_r_is_reproduced(kind):
    data = frame(TABLE)
    answered = [case for case in CASES if case[0] == kind and "error" not in case[2]]
    found = {case[1]: verdict(*case, data) for case in answered}
    assert len(found) > 70
    assert {text: said for text, said in found.items() if said != AGREES} == {}


def test_another_cases_answer_is_seen_to_differ():
    data = frame(TABLE)
    for kind, text in (("expression", "x + 0.1234"), ("formula", "I(x^5)")):
        others = [answer for own, _, answer in CASES if own == kind and "error" not in answer]
        assert {verdict(kind, text, answer, data) for answer in others[:20]} == {DIFFERS}


def test_deliberate_differences_are_told_from_real_ones():
    """R's answers for the three cases of seed 0 that docs/formulas.md describes."""
    data, lines = frame(simulate(0)), RECORDED.with_name("deliberate.jsonl").read_text("utf-8")
    cases = [json.loads(line) for line in lines.splitlines()]
    assert [verdict(*case, data) for case in cases] == [NUMERIC_ORDER, ROUNDING, ROUNDING]
    for kind, text, answer in cases:
        part = "levels" if kind == "expression" else "fitted"
        spoilt = answer[part][::-1] if kind == "expression" else [x + 0.01 for x in answer[part]]
        assert verdict(kind, text, answer | {part: spoilt}, data) == DIFFERS
