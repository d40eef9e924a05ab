"""Formulas against R's expansions, patsy's, and columns built by hand."""

import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multitreat.data.engines import ENGINES
from multitreat.data.formula import parse, term_label
from multitreat.data.scope import Scope
from multitreat.errors import InputError, MultitreatWarning

seeded = settings(derandomize=True, deadline=None, max_examples=200, database=None)
LETTERS = pd.DataFrame(dict.fromkeys("abcd", [1.0, 2.0]))


def terms(formula, data=LETTERS, reserved=()):
    return [term_label(term) for term in parse(formula, Scope(data, {}), reserved).terms]


def assert_same_span(matrix, columns):
    wanted = np.column_stack([np.ones(len(matrix.z)), *columns]).astype(float)
    rank = np.linalg.matrix_rank
    assert rank(wanted) == matrix.z.shape[1] == rank(np.hstack([wanted, matrix.z]), tol=1e-8)


# As R's attr(terms(f), "term.labels") gives them.
@pytest.mark.parametrize(
    ("formula", "expected"),
    {
        "a*b*c - a:b:c": "a b c a:b a:c b:c",
        "(a + b + c)^2 - b:c": "a b c a:b a:c",
        "a/b": "a a:b",
        "(a + b)/c": "a b a:b:c",
        "a*(b + c) - c": "a b a:b a:c",
        "a:b + c": "c a:b",
        "a/(b + c)": "a a:b a:c",
        "(a+b):(b+c)": "b a:b a:c b:c",
        "a*b - a + a": "b a a:b",
        "a + 1": "a",
    }.items(),
)
def test_terms_expand_as_in_r(formula, expected):
    assert terms(formula) == expected.split()


@seeded
@given(
    st.recursive(
        st.sampled_from("abcd"),
        lambda inner: st.tuples(inner, st.sampled_from("+*:"), inner, st.booleans()).map(
            lambda p: ("({}{}{})" if p[3] else "{}{}{}").format(*p)
        ),
        max_leaves=8,
    )
)
def test_terms_expand_as_in_patsy(formula):
    theirs = patsy.ModelDesc.from_formula(formula).rhs_termlist
    expected = {frozenset(factor.name() for factor in term.factors) for term in theirs}
    assert {frozenset(term.split(":")) for term in terms(formula)} == expected - {frozenset()}


def test_the_dot_leaves_out_the_left_side_and_reserved_columns():
    assert terms("log(a) ~ .", reserved=["b"]) == ["c", "d"]
    assert terms("a ~ .^2 - d", reserved=["b"]) == ["c", "c:d"]


SPELLINGS = {
    "a + g": lambda d: [d.a, d.g == "v", d.g == "x"],
    "factor(k)": lambda d: [d.k == 2, d.k == 3],
    "C(k) + as.character(g)": lambda d: [d.k == 2, d.k == 3, d.g == "v", d.g == "x"],
    "relevel(factor(k), ref='2')": lambda d: [d.k == 1, d.k == 3],
    "factor(k, labels=c('lo', 'mid', 'hi'))": lambda d: [d.k == 2, d.k == 3],
    "a*g": lambda d: [x * (d.g == level) for level in "uvx" for x in (1, d.a)],
    "I(a^2) + I(b**3) + I(-c^2)": lambda d: [d.a**2, d.b**3, d.c**2],
    "log(a) + np.exp(b) + sqrt(abs(c))": lambda d: [np.log(d.a), np.exp(d.b), abs(d.c) ** 0.5],
    "poly(a, 3)": lambda d: [d.a, d.a**2, d.a**3],
    "scale(a) + {b * pi}": lambda d: [d.a, d.b],
    "Q('a') + `b`": lambda d: [d.a, d.b],
    "I(k == 1L | k == 3)": lambda d: [d.k != 2],
    "I(a > 2 & b < 0 | c > 1)": lambda d: [((d.a > 2) & (d.b < 0)) | (d.c > 1)],
    "I((a > 2) & (b < 0))": lambda d: [(d.a > 2) & (d.b < 0)],
    "I(!k %in% c(1, 2) & b > 0)": lambda d: [(d.k == 3) & (d.b > 0)],
    "I(!(k - 1))": lambda d: [d.k == 1],
    "I(g %in% 'u') + I(a %/% 2)": lambda d: [d.g == "u", d.a // 2],
    "ifelse(a > 2, 'high', 'low')": lambda d: [d.a > 2],
    "ifelse(b > 0, b, 0)": lambda d: [d.b.clip(0)],
    "cut(a, c(-Inf, 2, 3, Inf))": lambda d: [d.a > 2, d.a > 3],
    "cut(a, quantile(a), include.lowest=TRUE)": lambda d: [
        d.a > d.a.quantile(q) for q in (0.25, 0.5, 0.75)
    ],
    "1": lambda d: [],
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("right", SPELLINGS)
def test_each_spelling_spans_the_columns_it_means(build, table, right, engine):
    assert_same_span(build(right, table, engine=engine).matrix, SPELLINGS[right](table))


def test_splines_and_polynomials_give_the_numbers_of_r(build):
    data = {"x": [1, 2, 4, 7, 8, 11, 15, 22], "w": [0, 1] * 4}
    y = [3, 1, 4, 1, 5, 9, 2, 6]
    quadratic = [0.437651, 0.279610, 0.012599, -0.265243, -0.325144, -0.406706, -0.286462, 0.553695]
    assert build("poly(x, 2)", data).matrix.raw()[:, 1] == pytest.approx(quadratic, abs=1e-6)
    # fitted(lm(y ~ ...))
    natural = [2.233790, 2.407186, 2.813436, 3.742178, 4.103645, 5.014677, 5.508526, 5.176561]
    cubic = [2.093823, 3.239857, 1.519163, 2.881021, 4.858654, 8.167916, 2.257728, 5.981838]
    for right, fitted in (("splines::ns(x, df=3)", natural), ("bs(x, df=5)", cubic)):
        z = build(right, data).matrix.z
        assert z @ np.linalg.lstsq(z, y)[0] == pytest.approx(fitted, abs=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "name", ["a b", "re.74", "x-1", "âge", "2nd", "C", "I", "Q", "log", "np", "class", "T", "$"]
)
def test_any_name_can_be_a_column(build, table, name, engine):
    data = table.rename(columns={"a": name})
    spelt = f"`{name}`" if name in ("a b", "x-1", "$") else name
    matrix = build(f"{spelt} + log({spelt}) + I({spelt}^2):C(g)", data, engine=engine).matrix
    assert matrix.names[0] == name
    squares = [table.a**2 * (table.g == level) for level in "uvx"]
    assert_same_span(matrix, [table.a, np.log(table.a), *squares])


@pytest.mark.parametrize("engine", ENGINES)
def test_names_and_labels_are_never_evaluated(build, table, engine):
    code = "1/0"
    data = table[["w", "b"]].assign(**{code: table.a, "g": table.g.map(lambda v: f"{code}#{v}")})
    assert len(build(".^2", data, engine=engine).matrix.names) == 9


def test_the_callers_variables(build, table):
    variables = {"w": list(table.w), "x": table[["a", "b"]].to_numpy(), "d": table, "limit": 2}
    variables["twice"] = lambda values: values**2
    matrix = build("x + d$c + I(d.k > limit) + twice(d$c)", None, variables).matrix
    assert_same_span(matrix, [table.a, table.b, table.c, table.k > 2, table.c**2])


def test_a_callers_series_is_paired_by_its_index(build, table):
    matrix = build("extra", table, {"extra": table.a[::-1]}).matrix
    assert matrix.raw()[:, 0] == pytest.approx(table.a)
    with pytest.raises(InputError, match="'extra' has 59 values"):
        build("extra", table, {"extra": table.a[1:]})


@pytest.mark.parametrize(
    ("right", "message"),
    {
        "a + * b": r"character 5: expected a term, found '\*'.\n  a \+ \* b\n      \^",
        "a + (b": r"character 7: expected '\)'",
        "a b": "put a name with spaces in backticks",
        "`a": "never closed",
        "a^2": r"write I\(a\^2\)",
        "a - 1": "always have an intercept",
        "aa": "no column 'aa'. Did you mean 'a'",
        "lgo(a)": "unknown function 'lgo'. Did you mean 'log'",
        "log(b)": r"'log\(b\)' is infinite or undefined in \d+ rows",
        "log(g)": r"'log\(g\)' could not be evaluated.*as.numeric",
        "relevel(g, ref='z')": "not among the levels 'u', 'v', 'x'",
        "factor(a)": "60 levels in 60 rows, so it looks like an identifier",
        "a + w": "treatment 'w' is also among the covariates",
        "(" * 60 + "a" + ")" * 60: "nest beyond the limit",
    }.items(),
)
def test_faults_are_named(build, table, right, message):
    with pytest.raises(InputError, match=message):
        build(right, table)


def test_runaway_formulas_are_refused_before_they_are_built(build):
    rng = np.random.default_rng(0)
    wide = pd.DataFrame(rng.integers(0, 15, (400, 40))).add_prefix("x").assign(w=[0, 1] * 200)
    with pytest.raises(InputError, match="limit of 5,000"):
        build(".^40", wide)
    with pytest.raises(InputError, match="the limit is 2,000 columns"):
        build(":".join(f"factor(x{j})" for j in range(12)), wide)


def test_redundant_columns_are_dropped_aloud(build, table):
    data = table.assign(one=7, copy=table.a, total=table.a + table.b)
    data = data[(data.g != "u") | (data.k != 1)]
    with pytest.warns(MultitreatWarning) as said:
        matrix = build("a + b + one + copy + total + g*factor(k)", data).matrix
    constant, collinear = (str(warning.message) for warning in said)
    assert "constant design column: 'one'" in constant
    assert "3 collinear design columns: 'copy', 'total', 'g[" in collinear
    assert matrix.z.shape[1] == 2 + 8


@seeded
@given(st.lists(st.sampled_from([*"abc+-*:/^()~.`,[]{}|&! 12'", "log(", "I(", "%in%"])))
def test_any_text_parses_or_is_refused(parts):
    try:
        formula = parse("".join(parts), Scope(LETTERS, {}))
    except InputError:
        return
    assert set(formula.variables) <= set("abcd")
