"""Formulas are printed as a textbook would, and printing never changes a value."""

import cmath
import random
import re

import pytest
import sympy as sp

from patchdyn.book import equation, output
from patchdyn.book.textbook import TextbookPrinter

a, b, c, e, m, x, z = sp.symbols("a b c e m x z")
lam = sp.Symbol("lambda")
keep = sp.UnevaluatedExpr


def printed(formula, **keywords):
    """The LaTeX without its spaces, and with plain brackets."""
    latex = TextbookPrinter(**keywords).doprint(formula)
    return re.sub(r"\\left|\\right| ", "", latex).replace(r"\lambda", "λ")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (1 - e / m, r"1-\frac{e}{m}"),
        ((m - a) / (c - b), r"\frac{m-a}{c-b}"),
        (sp.sqrt(m - a), r"\sqrt{m-a}"),
        (c * (m - a) ** 2, "c(m-a)^{2}"),
        (sp.exp(m - a), "e^{m-a}"),
        (sp.Matrix([[m - a, b]]), r"[\begin{matrix}m-a&b\end{matrix}]"),
        ((m - a, 1), r"(m-a,\1)"),
        (1 - x**2, "1-x^{2}"),
        (m - a + 1, "m-a+1"),
        (m - a - lam, "m-a-λ"),
        (sp.sqrt(a) - 1, r"\sqrt{a}-1"),
    ],
)
def test_positive_terms_come_first_at_every_depth(formula, expected):
    assert printed(formula) == expected


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (sp.expand((lam - a) * (lam - b)), "λ^{2}-(a+b)λ+ab"),
        (lam**3 + lam * (-a - b) - c, "λ^{3}-(a+b)λ-c"),
        (a * z**2 + b * z - c * z - 1, "az^{2}+(b-c)z-1"),
        (lam**2 + lam * z + lam + z**2 - z + 1, "λ^{2}+(z+1)λ+z^{2}-z+1"),
        (m * x**2 - a * x + m, "mx^{2}-ax+m"),
        (a * x - a * x**2 - 1, "-ax^{2}+ax-1"),
    ],
)
def test_a_polynomial_goes_by_falling_power(formula, expected):
    assert printed(formula) == expected


def test_a_named_variable_comes_before_the_usual_ones():
    formula = a * lam**2 + a * b + a**2
    assert printed(formula) == "aλ^{2}+a^{2}+ab"
    assert printed(formula, variable=a) == "a^{2}+(λ^{2}+b)a"


def test_the_two_roots_of_a_quadratic_read_as_a_pair():
    assert printed(m - b + sp.sqrt(a)) == r"m-b+\sqrt{a}"
    assert printed(m - b - sp.sqrt(a)) == r"m-b-\sqrt{a}"
    assert printed(2 * sp.I - 1) == "-1+2i"


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (-keep(a + b), "-(a+b)"),
        (sp.Mul(-1, a + b, evaluate=False), "-(a+b)"),
        (c - 2 * keep(a - b), "c-2(a-b)"),
        (sp.factor(-2 * a - 2 * b), "-2(a+b)"),
        (sp.factor((b - a) / c), r"-\frac{a-b}{c}"),
        ((-a - b) / c, r"-\frac{a+b}{c}"),
        ((lam - a) * (lam - b) - c, "(λ-a)(λ-b)-c"),
    ],
)
def test_a_sign_or_a_factor_that_is_pulled_out_stays_in_view(formula, expected):
    assert printed(formula) == expected


def test_a_bracket_that_is_named_positive_is_shown_that_way_round():
    assert printed(-1 / (a * (x - 1)), positive=[1 - x]) == r"\frac{1}{a(1-x)}"
    assert printed(a * (x - 1), positive=[1 - x]) == "-a(1-x)"
    assert printed(a * (x - 1) ** 2, positive=[1 - x]) == "a(1-x)^{2}"


def test_what_is_not_a_sum_of_scalars_is_left_to_sympy():
    A, B = sp.MatrixSymbol("A", 2, 2), sp.MatrixSymbol("B", 2, 2)
    p, q = sp.symbols("p q", commutative=False)
    for formula in (B * A - A, q * p, sp.cos(x).series(x, 0, 4), -sp.oo, 0.5):
        assert TextbookPrinter().doprint(formula) == sp.latex(formula)


@pytest.mark.parametrize(
    "keywords", [{"variable": "x"}, {"positive": 1 - x}, {"positive": [x]}]
)
def test_a_wrong_keyword_is_named(keywords):
    with pytest.raises(ValueError, match=f"^{next(iter(keywords))} must be"):
        equation("y", x, **keywords)


def test_a_long_sum_has_a_line_for_each_power_and_the_plain_text_is_sympys(monkeypatch):
    shown = {}
    monkeypatch.setattr(output, "display", lambda forms, raw: shown.update(forms))
    cubic = sp.expand((lam - a) * (lam - b) * (lam - c))
    equation("p", cubic)
    assert shown["text/plain"] == f"p = {cubic}"
    assert shown["text/latex"].split(r" \\ & ") == [
        r"$\displaystyle \begin{aligned} p = {} & \lambda^{3}",
        r"- \left(a + b + c\right) \lambda^{2}",
        r"+ \left(a b + a c + b c\right) \lambda",
        r"- a b c \end{aligned}$",
    ]


class Reader:
    """Works out the value of LaTeX as a person reads it, with no help from sympy."""

    CLOSING = {"{": "}", r"\left(": r"\right)"}

    def __init__(self, latex, values):
        # LaTeX ignores spaces, so "2 3" is twenty-three.
        latex = re.sub(r"(?<=\d) +(?=\d)", "", latex)
        self.tokens = re.findall(r"\\left\(|\\right\)|\\[a-z]+|[\d.]+|\S", latex)
        self.tokens.append("end")
        self.values = values

    def take(self, token):
        found = self.tokens[0] == token
        if found:
            self.tokens.pop(0)
        return found

    def sum(self, closing="end"):
        total = -self.product() if self.take("-") else self.product()
        while not self.take(closing):
            total += {"+": 1, "-": -1}[self.tokens.pop(0)] * self.product()
        return total

    def product(self):
        value = self.power()
        while self.tokens[0] not in ("+", "-", "end", *self.CLOSING.values()):
            self.take(r"\cdot")
            value *= self.power()
        return value

    def power(self):
        base = self.atom()
        return base ** self.atom() if self.take("^") else base

    def atom(self):
        token = self.tokens.pop(0)
        if token in self.CLOSING:
            return self.sum(self.CLOSING[token])
        if token == r"\frac":
            return self.atom() / self.atom()
        if token == r"\sqrt":
            # Adding 0j clears a negative zero, which would choose the other root.
            return cmath.sqrt(self.atom() + 0j)
        return self.values[token] if token in self.values else float(token)


def random_formula(rng, depth, brackets):
    """A formula, partly unevaluated. Its sums are added to ``brackets``."""
    if depth == 0:
        number = sp.Rational(rng.choice([-3, -2, -1, 1, 2, 5]), rng.choice([1, 1, 2]))
        return rng.choice(
            [a, b, x, z, lam, lam**2, x**2, x**3, -a, 2**b, number, number]
        )
    parts = [
        random_formula(rng, rng.randrange(depth), brackets)
        for _ in range(rng.randint(2, 4))
    ]
    evaluate = rng.random() < 0.7
    kind = rng.choice(["sum", "sum", "sum", "product", "product", "power", "kept"])
    if kind == "product":
        return sp.Mul(*parts, evaluate=evaluate)
    if kind == "kept":
        return rng.choice([-1, 2, a]) * keep(parts[0])
    total = sp.Add(
        *[rng.choice([1, -1, b]) * part for part in parts], evaluate=evaluate
    )
    if total.is_Add:
        brackets.append(-total)
    if kind == "power" and total.doit().expand() != 0:
        return total ** rng.choice([-2, -1, 2, 3, sp.S.Half, -sp.S.Half])
    return total


def value_of(formula, point):
    """The value of sympy's tree, in Python's own arithmetic."""
    if formula.is_Atom:
        return point[formula] if formula.is_Symbol else complex(formula)
    values = [value_of(part, point) for part in formula.args]
    if formula.is_Add:
        return sum(values)
    if formula.is_Pow:
        return (values[0] + 0j) ** values[1]
    product = 1
    for value in values:
        product *= value
    return product


@pytest.mark.parametrize("seed", range(4))
def test_printing_never_changes_a_value(seed):
    rng = random.Random(seed)
    for _ in range(100):
        brackets = []
        formula = random_formula(rng, 3, brackets)
        positive = [s for s in brackets if s.is_Add and rng.random() < 0.5]
        latex = TextbookPrinter(rng.choice([None, a, x]), positive).doprint(formula)
        point = {
            symbol: complex(rng.uniform(0.5, 2), rng.uniform(-1, 1))
            for symbol in (a, b, x, z, lam)
        }
        values = {sp.latex(symbol): value for symbol, value in point.items()}
        read = Reader(latex, {**values, "i": 1j}).sum()
        assert read == pytest.approx(value_of(formula, point), 1e-9, 1e-9), latex
