"""LaTeX for sympy's formulas, with the terms in the order that a textbook uses.

sympy sorts a sum by the alphabet, so it writes −e/m + 1 and buries λ² among the
constants. This printer takes over sums and products and leaves the rest to sympy.
Each term is split into its sign and its factors. These are regrouped and reordered but
never multiplied out, so the brackets that a formula has are kept.

A sum is ordered by the first of these rules that fits (`TextbookPrinter._arranged`):

1. A polynomial in the caller's variable, or in a usual one such as λ, has one term for
   each power, highest first: λ² − (a + b)λ + ab.
2. A sum that looks like a polynomial in another symbol goes by falling power too, but
   its terms are not merged, since the variable is only a guess: ax² + bx² + x + 1.
3. Any other sum has its positive terms first: 1 − e/m.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

import sympy as sp
from sympy.printing.latex import LatexPrinter

# The symbols that the book's polynomials are in. The first one found is the variable.
USUAL_VARIABLES = ("lambda", "lamda", r"\lambda", "λ", "z", "kappa", r"\kappa", "κ")
# With this many powers a sum reads as a polynomial, whatever its signs:
# −x² + x − 1, but 1 − x².
POLYNOMIAL_POWERS = 3


class Term(NamedTuple):
    """A product, as its sign and its other factors."""

    negative: bool
    factors: tuple[sp.Expr, ...]

    def negated(self) -> Term:
        """The term with the other sign."""
        return Term(not self.negative, self.factors)

    def as_expression(self) -> sp.Expr:
        """The product, not multiplied out."""
        sign = [sp.S.NegativeOne] if self.negative else []
        return sp.Mul(*sign, *self.factors, evaluate=False)


class TextbookPrinter(LatexPrinter):
    """Writes LaTeX by the rules, and with the keywords, of `patchdyn.book.equation`."""

    def __init__(
        self, variable: sp.Symbol | None = None, positive: Iterable[sp.Expr] = ()
    ) -> None:
        super().__init__()
        if variable is not None and not isinstance(variable, sp.Symbol):
            raise ValueError(f"variable must be a sympy symbol, got {variable!r}")
        self.variable = variable
        self.positive = _list_of_sums("positive", positive)

    def signed_terms(self, total: sp.Add) -> list[str]:
        """The terms of a sum in LaTeX, each with the sign that joins it to the last."""
        terms = [self._split(term) for term in total.as_ordered_terms()]
        pieces = []
        for term in self._arranged(terms):
            sign = "- " if term.negative else "+ "
            pieces.append(sign + self._unsigned(term))
        pieces[0] = pieces[0].removeprefix("+ ")
        return pieces

    # sympy finds the next two methods by their names.

    def _print_Add(self, expr: sp.Add, order: str | None = None) -> str:
        if not is_plain_sum(expr):
            return super()._print_Add(expr, order)
        return " ".join(self.signed_terms(expr))

    def _print_Mul(self, expr: sp.Expr) -> str:
        if not _commutes(expr):
            return super()._print_Mul(expr)
        term = self._split(expr)
        sign = "- " if term.negative else ""
        return sign + self._unsigned(term)

    def _split(self, product: sp.Expr) -> Term:
        """A product's sign and factors. c(−a − b) gives a minus, c and a + b."""
        negative = False
        factors = []
        for factor in _factors(product):
            base, exponent = factor.as_base_exp()
            if factor.is_Number and factor.is_extended_negative:
                negative = not negative
                factor = -factor
            elif base.is_Add and exponent.is_Integer and self._should_negate(base):
                if exponent.is_odd:
                    negative = not negative
                factor = _power(_negative_of(base), exponent)
            if factor is not sp.S.One:
                factors.append(factor)
        return Term(negative, tuple(factors))

    def _should_negate(self, bracket: sp.Add) -> bool:
        """Whether to take a minus out of a bracket: as asked, or if all is negative."""
        if bracket in self.positive:
            return False
        if _negative_of(bracket) in self.positive:
            return True
        return all(self._split(term).negative for term in bracket.args)

    def _arranged(self, terms: list[Term]) -> list[Term]:
        """The terms of a sum, in the order of the three rules atop this file."""
        for variable in self._variables(terms):
            powers = _by_power(terms, variable)
            if powers and max(powers) > 0:
                return self._collected(powers, variable)
        guess = _likely_variable(terms)
        if guess is None:
            return _positive_first(terms)
        return self._ordered_by_guess(terms, guess)

    def _ordered_by_guess(self, terms: list[Term], guess: sp.Symbol) -> list[Term]:
        """A polynomial in a variable that is only a guess, so no terms are merged."""
        powers = _by_power(terms, guess)
        if len(powers) == len(terms):
            # No two terms can merge. Collecting only puts the variable last in each.
            return self._collected(powers, guess)
        ordered = []
        for power in sorted(powers, reverse=True):
            ordered += _positive_first(powers[power])
        # A sum that would open with a minus falls back on rule 3.
        return _positive_first(terms) if ordered[0].negative else ordered

    def _variables(self, terms: Sequence[Term]) -> list[sp.Symbol]:
        """The symbols that these terms may be collected by, the best first."""
        named = [] if self.variable is None else [self.variable]
        usual = [symbol for symbol in _symbols(terms) if str(symbol) in USUAL_VARIABLES]
        usual.sort(key=lambda symbol: USUAL_VARIABLES.index(str(symbol)))
        return named + usual

    def _collected(
        self, powers: dict[int, list[Term]], variable: sp.Symbol
    ) -> list[Term]:
        """A polynomial with one term for each power, and then its constant terms."""
        terms = []
        for power in sorted(powers, reverse=True):
            if power == 0:  # These may be a polynomial in the next usual variable.
                terms += self._arranged(powers[0])
            else:
                terms.append(_merged(powers[power], variable, power))
        if terms[0].negative and len(powers) < POLYNOMIAL_POWERS:
            # The variable's term becomes the last of the negative ones: a − b − λ.
            return _positive_first(terms[1:] + terms[:1])
        return terms

    def _unsigned(self, term: Term) -> str:
        """A term without its sign, as a fraction if it has a denominator."""
        above, below = _numerator_and_denominator(term.factors)
        if not below:
            return self._side_by_side(above)
        numerator = self._fraction_part(above)
        denominator = self._fraction_part(below)
        return rf"\frac{{{numerator}}}{{{denominator}}}"

    def _fraction_part(self, factors: Sequence[sp.Expr]) -> str:
        """A numerator or a denominator, where a lone sum needs no brackets."""
        if len(factors) == 1:
            return self._print(factors[0])
        return self._side_by_side(factors)

    def _side_by_side(self, factors: Sequence[sp.Expr]) -> str:
        """Factors in a row: numbers first, and a polynomial's variable last."""
        ordered = sorted(factors, key=lambda factor: factor.sort_key())
        ordered.sort(key=lambda factor: isinstance(factor, _PowerOfVariable))
        pieces: list[str] = []
        for count, factor in enumerate(ordered, start=1):
            latex = self._print(factor)
            # sympy brackets a sum, and an integral or a Σ unless it is the last factor.
            last = count == len(ordered)
            needs_brackets = self._needs_mul_brackets(_unwrapped(factor), last=last)
            if needs_brackets or latex.startswith("-"):
                latex = rf"\left({latex}\right)"
            if pieces and (latex[0].isdigit() or latex.startswith(r"\frac")):
                pieces.append(r"\cdot")  # Or 2 and 3ˣ would read as 23ˣ.
            pieces.append(latex)
        return " ".join(pieces) or "1"


class _PowerOfVariable(sp.UnevaluatedExpr):
    """A tag on the λ² of (a + b)λ², so that it is written last. It prints as λ²."""


def is_plain_sum(formula: object) -> bool:
    """Whether this is a sum of scalars. A series with an O(x) keeps sympy's order."""
    if not isinstance(formula, sp.Add):
        return False
    return _commutes(formula) and not formula.has(sp.Order)


def _commutes(formula: sp.Expr) -> bool:
    """Whether factors may be reordered. sympy cannot tell for an `UnevaluatedExpr`."""
    if formula.has(sp.MatrixExpr):
        return False
    return all(symbol.is_commutative for symbol in formula.free_symbols)


def _list_of_sums(name: str, value: object) -> list[sp.Add]:
    """Check that a value lists sympy sums."""
    if isinstance(value, Iterable):
        sums = list(value)
        if all(isinstance(entry, sp.Add) for entry in sums):
            return sums
    raise ValueError(f"{name} must be a list of sums, such as [1 - x], got {value!r}")


def _factors(product: sp.Expr) -> list[sp.Expr]:
    """The factors of a product, and of the products that are nested in it."""
    if not product.is_Mul:
        return [product]
    return [factor for part in product.args for factor in _factors(part)]


def _unwrapped(factor: sp.Expr) -> sp.Expr:
    """What an `UnevaluatedExpr` holds, or else the factor itself."""
    while isinstance(factor, sp.UnevaluatedExpr):
        factor = factor.args[0]
    return factor


def _negative_of(total: sp.Add) -> sp.Expr:
    """A sum with the sign of each term changed."""
    return sp.Add(*[-term for term in total.args])


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """A power that is not worked out."""
    return base if exponent == 1 else sp.Pow(base, exponent, evaluate=False)


def _numerator_and_denominator(
    factors: Iterable[sp.Expr],
) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The factors that stand above the bar of a fraction, and those below it."""
    above = []
    below = []
    for factor in factors:
        if factor.is_Rational and factor.q != 1:
            if factor.p != 1:
                above.append(sp.Integer(factor.p))
            below.append(sp.Integer(factor.q))
        elif factor.is_Pow and factor.exp.is_Rational and factor.exp.is_negative:
            below.append(_power(factor.base, -factor.exp))
        else:
            above.append(factor)
    return above, below


def _symbols(terms: Iterable[Term]) -> list[sp.Symbol]:
    """The symbols in these terms, in a fixed order."""
    found = set()
    for term in terms:
        found |= term.as_expression().free_symbols
    return sorted(found, key=sp.default_sort_key)


def _by_power(terms: Iterable[Term], variable: sp.Symbol) -> dict[int, list[Term]]:
    """The terms grouped by their power of a variable.

    The result is empty if the variable is also in a bracket, a root or a denominator.
    """
    groups = defaultdict(list)
    for term in terms:
        power = 0
        for factor in term.factors:
            base, exponent = factor.as_base_exp()
            if base == variable and exponent.is_Integer and exponent > 0:
                power += int(exponent)
            elif factor.has(variable):
                return {}
        groups[power].append(term)
    return dict(groups)


def _merged(terms: Sequence[Term], variable: sp.Symbol, power: int) -> Term:
    """Terms with the same power of a variable, as one coefficient times that power."""
    coefficients = []
    for term in terms:
        others = [factor for factor in term.factors if not factor.has(variable)]
        coefficients.append(Term(term.negative, tuple(others)))
    monomial = _PowerOfVariable(variable**power)
    if len(coefficients) == 1:
        return Term(coefficients[0].negative, (*coefficients[0].factors, monomial))
    negative = all(term.negative for term in coefficients)
    if negative:
        coefficients = [term.negated() for term in coefficients]
    bracket = sp.Add(*[term.as_expression() for term in coefficients], evaluate=False)
    return Term(negative, (bracket, monomial))


def _likely_variable(terms: Sequence[Term]) -> sp.Symbol | None:
    """The one symbol of highest degree, if the terms read as a polynomial in it."""
    groupings = {symbol: _by_power(terms, symbol) for symbol in _symbols(terms)}
    degrees = {symbol: max(powers, default=0) for symbol, powers in groupings.items()}
    highest = [symbol for symbol in degrees if degrees[symbol] == max(degrees.values())]
    if len(highest) == 1 and len(groupings[highest[0]]) >= POLYNOMIAL_POWERS:
        return highest[0]
    return None


def _positive_first(terms: Sequence[Term]) -> list[Term]:
    """Terms that add and then terms that subtract, with numbers and roots at the end.

    A number or a root moves to the front if the sum would open with a minus.
    """
    ordered = sorted(terms, key=lambda term: (_kind(term), term.negative))
    for index, term in enumerate(ordered):
        if not term.negative and _kind(term) != _TermKind.IMAGINARY:
            return [term, *ordered[:index], *ordered[index + 1 :]]
    return ordered


class _TermKind(IntEnum):
    """The order of a sum's terms, as in N − k + 1, a − b + √c and −1 + 2i."""

    SYMBOLS = 1
    NUMBER = 2
    ROOT = 3
    IMAGINARY = 4


def _kind(term: Term) -> _TermKind:
    """A term's kind, which decides where in a sum it is written."""
    if sp.I in term.factors:
        return _TermKind.IMAGINARY
    if any(factor.is_Pow and factor.exp == sp.S.Half for factor in term.factors):
        return _TermKind.ROOT
    if all(factor.is_Number for factor in term.factors):
        return _TermKind.NUMBER
    return _TermKind.SYMBOLS
