"""Formulas are read as text, and bad ones are refused by name."""

import re

import pytest
import sympy as sp

from patchdyn.symbolic import PatchModel
from patchdyn.symbolic.formulas import parse

x, y = sp.symbols("x y")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(x**2)),
        ("2^3^2 * x", 512 * x),
        ("x**2/2*y", x**2 * y / 2),
        ("1e-3*x + .5", x / 1000 + sp.S.Half),
        ("exp(-x) *\n sqrt(y)", sp.exp(-x) * sp.sqrt(y)),
        ("log(x) - tanh(y)", sp.log(x) - sp.tanh(y)),
        (0.1, sp.Rational(1, 10)),
    ],
)
def test_arithmetic_means_what_it_does_on_paper(text, expected):
    assert parse("growth", text) == expected


@pytest.mark.parametrize(
    "name",
    [
        "S",
        "E",
        "N",
        "I",
        "O",
        "pi",
        "oo",
        "beta",
        "gamma",
        "lambda",
        "in",
        "None",
        "β",
        "x_1",
        "e1",
    ],
)
def test_every_name_is_a_plain_symbol(name):
    assert parse("growth", f"2*{name}") == 2 * sp.Symbol(name)
    model = PatchModel({"n": f"{name} - n"}, {"n": 1})
    assert [r.state.tolist() for r in model.equilibria({name: 3}, [[0]])] == [[3]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x.real", "'.'"),
        ("x[0]", "'['"),
        ("x < 1", "'<'"),
        ("x % 2", "'%'"),
        ("exp(x, 2)", "','"),
        ("sin(x)", "'sin'"),
        ("r(1 - x)", "write a product with *"),
        ("2x", "* in every product"),
        ("x // 2", "whole formula"),
        ("x if x else 1", "whole formula"),
        ("(x", "whole formula"),
        ("", "whole formula"),
        ("1/0", "division by zero"),
        ("sqrt(-1)", "real value"),
        ("9^9^9", "'9^9^9'"),
        ("((x^50)^50)^50", "no power above 100"),
        ("exp(99999999*log(9))", "no power above 100"),
        ("exp(exp(exp(9)))", "1e±300"),
        ("1e999999999", "1e±300"),
        ("x+" * 300 + "x", "500 characters"),
        ("tanh(" * 14 + "x" + ")" * 14, "functions nested at most 4"),
        ("x*(1+" * 30 + "x" + ")" * 30, "nested at most 20"),
        (None, "None"),
    ],
)
def test_anything_else_is_refused(text, words):
    with pytest.raises(ValueError, match=r"growth\['x'\].*" + re.escape(words)):
        PatchModel({"x": text}, {"x": 1})


def test_a_formula_is_never_run(tmp_path):
    mark = tmp_path / "mark"
    with pytest.raises(ValueError, match="must not hold"):
        PatchModel({"x": f"open({str(mark)!r}, 'w')"}, {"x": 1})
    assert not mark.exists()


def test_a_value_cannot_make_a_formula_too_large():
    with pytest.raises(ValueError, match="with n = 1e"):
        PatchModel({"x": "1 - x^n"}, {"x": 1}).equilibria({"n": 1e9}, [[0]])
