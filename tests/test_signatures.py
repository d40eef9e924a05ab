"""The entry points' signatures, types and help agree with the tables that check the options."""

import inspect
import typing

import pytest

import multitreat as mt
from multitreat.analysis import preparation, signatures
from multitreat.designs.table import METHODS
from multitreat.gps.registry import BY_NAME
from multitreat.inference import options
from multitreat.inference.estimators.table import ESTIMATORS

OWN = {name for method in METHODS.values() for name in method.options}
EXPECTED = {
    mt.estimate: {*preparation.NAMES, *options.NAMES},
    mt.design: set(preparation.NAMES),
    mt.compare: {*preparation.NAMES, *options.NAMES, "methods"} - {"method"},
    mt.Design.estimate: set(options.NAMES),
}


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p for p in parameters if p.kind is p.KEYWORD_ONLY}


@pytest.mark.parametrize("function", EXPECTED)
def test_every_option_is_a_documented_keyword(function):
    assert keywords(function).keys() == EXPECTED[function]
    for name in EXPECTED[function] | (set() if function is mt.Design.estimate else OWN):
        assert f"\n{name} : " in inspect.getdoc(function), name
    for name, parameter in keywords(function).items():
        assert parameter == keywords(mt.estimate).get(name, parameter)


def test_the_types_list_what_the_tables_hold():
    assert signatures.MethodOptions.__annotations__.keys() == OWN
    assert set(typing.get_args(signatures.MethodName)) == set(METHODS)
    assert set(typing.get_args(signatures.GpsName)) == set(BY_NAME)
    assert set(typing.get_args(signatures.Measure)) == set(ESTIMATORS)
    assert set(typing.get_args(signatures.StandardError)) == {"auto", *options.ERRORS}


def test_the_defaults_shown_are_those_used(three):
    defaults = {name: p.default for name, p in keywords(mt.estimate).items()}
    spelled = mt.estimate("y ~ x1", "arm", three, **defaults)
    assert spelled.effects.equals(mt.estimate("y ~ x1", "arm", three).effects)


def test_a_misspelt_option_gets_our_own_message(three):
    for call in (mt.estimate, mt.compare):
        with pytest.raises(mt.InputError, match="Did you mean 'estimand'"):
            call("y ~ x1", "arm", three, estimnd="ATO")
    with pytest.raises(mt.InputError, match="Did you mean 'scale'"):
        mt.design("arm ~ x1", three).estimate("y", scal="ratio")
