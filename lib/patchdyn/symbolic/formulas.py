"""Turn a formula's text into a sympy expression, without running any of it.

sympy's own parser hands its text to ``eval``, and takes E, I and gamma for its own
constants and functions. This one works in three steps:

1. Replace each number and name by a placeholder: "lambda*x^2" becomes "w0 * w7 ** w9".
2. Let Python's parser arrange the placeholders in a syntax tree, which runs nothing.
3. Build the expression from the leaves of the tree up. Only arithmetic and four
   functions are accepted, and the size of each part is checked before it is used.
"""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp

from patchdyn import checks

# What a reader may give as a formula: its text, or a plain number.
Formula: TypeAlias = str | float
# An exact number for each of some names.
ExactValues: TypeAlias = Mapping[str, sp.Rational]

# sympy cannot be interrupted while it works out one huge number, so sizes are limited
# beforehand. No model of a population comes near these limits.
MOST_CHARACTERS = 500
MOST_NESTING = 20
MOST_NESTED_FUNCTIONS = 4  # sympy's time doubles with each function inside another
MOST_POWER = 100
MOST_BITS_IN_A_POWER = 20_000
MOST_DECADES = 300  # numbers from 1e-300 to 1e300 fit in a float
# An exponent p/q with a larger q is kept as a decimal, since exact roots are slow.
HIGHEST_EXACT_ROOT = 12
# A constant such as exp(1) is rounded to this many digits, well beyond a float's 16.
CONSTANT_DIGITS = 30
# An error message quotes this much of a formula.
QUOTED_CHARACTERS = 80

# A word is a number or a name.
_WORD = re.compile(
    r"""
    (?P<digits> [0-9]+ \.? [0-9]* | \. [0-9]+ ) (?: [eE] (?P<decades> [+-]? [0-9]+ ) )?
    | (?P<name> [^\W\d] \w* )
    """,
    re.VERBOSE,
)
_NOT_AN_OPERATOR = re.compile(r"[^-+*/^()\s]")


def parse(label: str, formula: Formula, values: ExactValues | None = None) -> sp.Expr:
    """Read a formula as a sympy expression.

    Parameters
    ----------
    label
        What an error message calls the formula.
    formula
        Its text, or a number.
    values
        Numbers to put in place of some of its names. If this is given, every constant
        part, such as ``sqrt(2)``, becomes a fraction, which exact algebra can use.

    Returns
    -------
    sympy.Expr
        The expression, with a plain symbol for each name that has no value.

    Raises
    ------
    ValueError
        If the formula is malformed, too large, or has no real value.

    Examples
    --------
    >>> parse("growth", "lambda * S^2 / 4")
    S**2*lambda/4
    >>> parse("growth", "r * n", {"r": exact(0.1)})
    n/10
    """
    if not isinstance(formula, str):
        return exact(checks.number(f"{label}, if it is not text,", formula))
    try:
        return _read(formula, values)
    except ValueError as error:
        quoted = _quoted(formula, values or {})
        raise ValueError(f"{label} {error}, got {quoted}") from None


def exact(number: float) -> sp.Rational:
    """The decimal that a float prints as, as a fraction, so that 0.1 + 0.2 is 0.3."""
    return sp.Rational(repr(float(number)))


def names_in(formula: Formula) -> list[str]:
    """The names in a formula, once each and in order, less those of its functions.

    >>> names_in("r*n*exp(-n/K)")
    ['r', 'n', 'K']
    """
    if not isinstance(formula, str):
        return []
    names = []
    for word in _WORD.finditer(formula):
        is_function = formula[word.end() :].lstrip().startswith("(")
        if word["name"] and not is_function:
            names.append(word["name"])
    return list(dict.fromkeys(names))


def _quoted(text: str, values: ExactValues) -> str:
    """A formula for an error message, with the values that were put into it."""
    shown = text
    if len(text) > QUOTED_CHARACTERS:
        shown = f"{text[:QUOTED_CHARACTERS]}..."
    used = [name for name in names_in(text) if name in values]
    if not used:
        return repr(shown)
    settings = ", ".join(f"{name} = {float(values[name]):g}" for name in used)
    return f"{shown!r} with {settings}"


# The operations that a formula may use.


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """``base`` to the power ``exponent``, unless that would be too large."""
    if exponent.is_number:
        _check_power(base, exponent)
        if exponent.is_Rational and exponent.q > HIGHEST_EXACT_ROOT:
            exponent = sp.Float(exponent, CONSTANT_DIGITS)
    return base**exponent


def _sqrt(argument: sp.Expr) -> sp.Expr:
    return _power(argument, sp.S.Half)


def _exp(argument: sp.Expr) -> sp.Expr:
    """The exponential. A factor exp(n log x) is the power xⁿ, and is checked as one."""
    for term in sp.Add.make_args(argument):
        coefficient, factor = term.as_coeff_Mul()
        if isinstance(factor, sp.log):
            return _power(factor.args[0], coefficient) * _exp(argument - term)
    # Left to itself, sympy would turn any other logarithm into an unchecked power.
    return sp.exp(argument, evaluate=not argument.has(sp.log))


FUNCTIONS: dict[str, Callable[[sp.Expr], sp.Expr]] = {
    "exp": _exp,
    "log": sp.log,
    "sqrt": _sqrt,
    "tanh": sp.tanh,
}
_OPERATORS: dict[type[ast.operator], Callable[[sp.Expr, sp.Expr], sp.Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: _power,
}
_ALLOWED = f"numbers, names, + - * / ^, brackets and {', '.join(FUNCTIONS)}"


# From text to a syntax tree, and from the tree to an expression.


def _read(text: str, values: ExactValues | None) -> sp.Expr:
    """The expression. An error's message continues a sentence: "must have ..."."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"must have at most {MOST_CHARACTERS} characters")
    stray = _NOT_AN_OPERATOR.search(_WORD.sub("", text))
    if stray:
        raise ValueError(f"must not hold {stray[0]!r}, only {_ALLOWED}")

    # Python sees only placeholders, so that "lambda" is a name like any other.
    words = {_placeholder(word): word for word in _WORD.finditer(text)}
    skeleton = _WORD.sub(lambda word: f" {_placeholder(word)} ", text)
    one_line = " ".join(skeleton.replace("^", "**").split())
    try:
        tree = ast.parse(one_line, mode="eval")
        return _Builder(words, values).expression(tree.body)
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(
            f"must be a whole formula of {_ALLOWED}, with * in every product"
        ) from None


def _placeholder(word: re.Match[str]) -> str:
    return f"w{word.start()}"


@dataclass(frozen=True)
class _Builder:
    """Builds expressions from a syntax tree, given the word for each placeholder."""

    words: Mapping[str, re.Match[str]]
    values: ExactValues | None

    def expression(self, node: ast.expr) -> sp.Expr:
        """The expression for one node of the tree, checked."""
        expression = self._unchecked(node)
        if expression.has(sp.zoo, sp.nan, sp.I):
            raise ValueError("must have a real value, with no division by zero")
        _check_size(expression)
        if expression.is_number:
            decimal = _checked_decimal(expression)
            if self.values is not None and not expression.is_Rational:
                return sp.Rational(decimal)
        return expression

    def _unchecked(self, node: ast.expr) -> sp.Expr:
        match node:
            case ast.Name(id=placeholder):
                return self._number_or_name(self.words[placeholder])
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                operation = _OPERATORS[type(sign)]
                return operation(self.expression(left), self.expression(right))
            case ast.UnaryOp(ast.USub(), operand):
                return -self.expression(operand)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.expression(operand)
            case ast.Call(ast.Name(id=placeholder), [argument]):
                function = _function_called(self.words[placeholder][0])
                return function(self.expression(argument))
        raise SyntaxError

    def _number_or_name(self, word: re.Match[str]) -> sp.Expr:
        if word["digits"]:
            if abs(int(word["decades"] or 0)) > MOST_DECADES:
                raise ValueError(f"must have no number beyond 1e±{MOST_DECADES}")
            return sp.Rational(word[0])
        name = word["name"]
        if not name.isidentifier():
            raise ValueError(f"must not hold {name!r}, which is no name")
        if self.values is not None and name in self.values:
            return self.values[name]
        return sp.Symbol(name)


def _function_called(name: str) -> Callable[[sp.Expr], sp.Expr]:
    if name not in FUNCTIONS:
        raise ValueError(
            f"must not call {name!r}, and may hold only {_ALLOWED} (write a product "
            "with *)"
        )
    return FUNCTIONS[name]


# The limits on size.


def _check_size(expression: sp.Expr) -> None:
    """Refuse an expression that is nested too deeply, or holds too large a power."""
    if _nesting(expression) > MOST_NESTING:
        raise ValueError(f"must be nested at most {MOST_NESTING} deep")
    if _nested_functions(expression) > MOST_NESTED_FUNCTIONS:
        raise ValueError(
            f"must have functions nested at most {MOST_NESTED_FUNCTIONS} deep"
        )
    # sympy merges (x^50)^50 into one power, which neither part would have failed.
    for power in expression.atoms(sp.Pow):
        if power.exp.is_number:
            _check_power(power.base, power.exp)


def _nesting(expression: sp.Expr) -> int:
    """The number of levels in an expression's tree."""
    return 1 + max(map(_nesting, expression.args), default=0)


def _nested_functions(expression: sp.Expr) -> int:
    """The length of the longest chain of functions, each inside the one before."""
    inside = max(map(_nested_functions, expression.args), default=0)
    return inside + 1 if expression.is_Function else inside


def _check_power(base: sp.Expr, exponent: sp.Expr) -> None:
    """Refuse a power that is too large, before sympy works it out."""
    fractions = base.atoms(sp.Rational)
    largest = max((max(abs(each.p), each.q) for each in fractions), default=1)
    bits = abs(exponent) * largest.bit_length()
    if abs(exponent) > MOST_POWER or bits > MOST_BITS_IN_A_POWER:
        raise ValueError(
            f"must have no power above {MOST_POWER}, nor one of thousands of digits"
        )


def _checked_decimal(constant: sp.Expr) -> sp.Float:
    """A constant as a decimal, which must be real and within the range of floats."""
    decimal = constant.evalf(CONSTANT_DIGITS)
    if not decimal.is_real:
        raise ValueError("must have a real value")
    in_range = 10.0**-MOST_DECADES <= abs(decimal) <= 10.0**MOST_DECADES
    if not (decimal.is_zero or in_range):
        raise ValueError(f"must have no number beyond 1e±{MOST_DECADES}")
    return decimal
