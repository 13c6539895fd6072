"""Turn a formula's text into a sympy expression, without running any of it."""

import ast
import operator
import re
from collections.abc import Mapping
from typing import Any

import sympy as sp

from patchdyn import checks

MOST_CHARACTERS, DEEPEST, MOST_CALLS, MOST_POWER, MOST_DIGITS = 500, 20, 4, 100, 300
_WORD = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]([+-]?[0-9]+))?|[^\W\d]\w*")


def exact(number: float) -> sp.Rational:
    """The decimal that a float prints as, so that 0.1 + 0.2 is 0.3."""
    return sp.Rational(repr(float(number)))


def _check_power(base: Any, exponent: Any) -> None:
    """Refuse before sympy works it out, which nothing could interrupt."""
    longest = max((max(abs(x.p), x.q) for x in base.atoms(sp.Rational)), default=1)
    if abs(exponent) > MOST_POWER or abs(exponent) * longest.bit_length() > 20_000:
        raise ValueError(
            f"must have no power above {MOST_POWER}, nor one of thousands of digits"
        )


def _power(base: Any, exponent: Any) -> Any:
    if exponent.is_number:
        _check_power(base, exponent)
        if exponent.is_Rational and exponent.q > 12:
            exponent = sp.Float(exponent, 30)
    return base**exponent


def _exp(argument: Any) -> Any:
    # sympy turns exp(n log x) into a power.
    for term in sp.Add.make_args(argument):
        factor, rest = term.as_coeff_Mul()
        if isinstance(rest, sp.log):
            return _power(rest.args[0], factor) * _exp(argument - term)
    return sp.exp(argument, evaluate=not argument.has(sp.log))


FUNCTIONS = {
    "exp": _exp,
    "log": sp.log,
    "sqrt": lambda x: _power(x, sp.S.Half),
    "tanh": sp.tanh,
}
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: _power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def names_in(text: Any) -> list[str]:
    """The names in a formula that ``parse`` accepts, less those of its functions."""
    words = _WORD.finditer(text := text if isinstance(text, str) else "")
    return [x[0] for x in words if not x[1] and text[x.end() :].lstrip()[:1] != "("]


def parse(label: str, text: Any, values: Mapping[str, Any] | None = None) -> Any:
    """The expression. With ``values`` for its names, its constants become fractions.

    >>> parse("growth", "lambda * S^2 / 4")
    S**2*lambda/4
    """
    if not isinstance(text, str):
        return exact(checks.number(f"{label}, if it is not text,", text))
    try:
        return _parse(text, values)
    except ValueError as error:
        shown = text if len(text) <= 80 else f"{text[:80]}..."
        given = ", ".join(
            f"{name} = {float(values[name]):g}"
            for name in dict.fromkeys(names_in(text))
            if values and name in values
        )
        raise ValueError(
            f"{label} {error}, got {shown!r}{f' with {given}' * bool(given)}"
        ) from None


def _parse(text: str, values: Mapping[str, Any] | None) -> Any:
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"must have at most {MOST_CHARACTERS} characters")
    allowed = f"numbers, names, + - * / ^, brackets and {', '.join(FUNCTIONS)}"
    for odd in re.findall(r"[^-+*/^()\s]", _WORD.sub("", text)):
        raise ValueError(f"must not hold {odd!r}, only {allowed}")
    # Python never sees a word, so that "lambda" is a name like any other.
    words = {f"w{word.start()}": word for word in _WORD.finditer(text)}
    source = _WORD.sub(lambda word: f" w{word.start()} ", text).replace("^", "**")

    def build(node: ast.AST) -> Any:
        match node:
            case ast.Name(id=key):
                value = _word(words[key], values or {})
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                value = _OPERATORS[type(op)](build(left), build(right))
            case ast.UnaryOp(op, operand):
                value = _OPERATORS[type(op)](build(operand))
            case ast.Call(ast.Name(id=key), [argument]):
                if (name := words[key][0]) not in FUNCTIONS:
                    raise ValueError(
                        f"must not call {name!r}, and may hold only {allowed} (write "
                        "a product with *)"
                    )
                value = FUNCTIONS[name](build(argument))
            case _:
                raise SyntaxError
        return _checked(value, values is not None)

    try:
        return build(ast.parse(" ".join(source.split()), mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(
            f"must be a whole formula of {allowed}, with * in every product"
        ) from None


def _word(word: re.Match[str], values: Mapping[str, Any]) -> Any:
    if word[1]:
        if abs(int(word[2] or 0)) > MOST_DIGITS:
            raise ValueError(f"must have no number beyond 1e±{MOST_DIGITS}")
        return sp.Rational(word[0])
    if not word[0].isidentifier():
        raise ValueError(f"must not hold {word[0]!r}, which is no name")
    return values.get(word[0], sp.Symbol(word[0]))


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value.args), default=0)


def _calls(value: Any) -> int:
    """sympy's time doubles with each function that it finds inside another."""
    return int(value.is_Function) + max(map(_calls, value.args), default=0)


def _checked(value: Any, as_fraction: bool) -> Any:
    if value.has(sp.zoo, sp.nan, sp.I):
        raise ValueError("must have a real value, with no division by zero")
    if _depth(value) > DEEPEST:
        raise ValueError(f"must be nested at most {DEEPEST} deep")
    if _calls(value) > MOST_CALLS:
        raise ValueError(f"must have functions nested at most {MOST_CALLS} deep")
    for power in value.atoms(sp.Pow):
        if power.exp.is_number:
            _check_power(power.base, power.exp)
    if not value.is_number:
        return value
    number = value.evalf(30)
    if not number.is_real:
        raise ValueError("must have a real value")
    if number and not 10.0**-MOST_DIGITS <= abs(number) <= 10.0**MOST_DIGITS:
        raise ValueError(f"must have no number beyond 1e±{MOST_DIGITS}")
    return sp.Rational(number) if as_fraction and not value.is_Rational else value
