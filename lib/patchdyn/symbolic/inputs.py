"""Check and read what a reader types: a formula for each species, and values."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import TypeAlias

import sympy as sp

from patchdyn import checks
from patchdyn.symbolic import formulas, limits
from patchdyn.symbolic.formulas import ExactValues, Formula

# A formula for each species, such as {"prey": "r*prey - a*prey*predator", ...}.
Formulas: TypeAlias = Mapping[str, Formula]

# The numerical search tries every set of species that might be present: 256 for eight.
MOST_SPECIES = 8


def copy_of_formulas(label: str, given: Formulas) -> dict[str, Formula]:
    """A copy of the argument called ``label``, which must be a mapping."""
    if not isinstance(given, Mapping):
        raise ValueError(f"{label} must map species to formulas, got {given!r}")
    return dict(given)


def check_species(growth: Formulas) -> None:
    """Refuse too few or too many species, or one that a formula could not name."""
    checks.whole("the number of species in growth", len(growth), 1, MOST_SPECIES)
    for name in growth:
        if not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(f"growth must have names for species, got {name!r}")


def check_keys(
    label: str, given: Collection[str], wanted: list[str], if_missing: str = ""
) -> None:
    """Refuse keys other than those ``wanted``. ``if_missing`` is advice to append."""
    unknown = [key for key in given if key not in wanted]
    missing = [key for key in wanted if key not in given]
    faults = []
    if unknown:
        faults.append(f"has {unknown}")
    if missing:
        faults.append(f"lacks {missing}{if_missing}")
    if faults:
        raise ValueError(
            f"{label} must have the keys {wanted}, but {' and '.join(faults)}"
        )


def parameters_in(texts: Iterable[Formula], species: Collection[str]) -> list[str]:
    """The names in some formulas that are not species, in order of first use."""
    names = []
    for text in texts:
        names += formulas.names_in(text)
    return [name for name in dict.fromkeys(names) if name not in species]


def exact_values(
    values: Mapping[str, float],
    parameters: list[str],
    species: list[str],
    vary: str | None = None,
) -> dict[str, sp.Rational]:
    """The value of each parameter but ``vary``, as an exact fraction."""
    check_value_names(values, parameters, species, vary)
    return {
        name: formulas.exact(checks.number(f"values[{name!r}]", value))
        for name, value in values.items()
        if name != vary
    }


def check_value_names(
    values: Mapping[str, object],
    parameters: list[str],
    species: list[str],
    vary: str | None = None,
) -> None:
    """Refuse ``values`` unless its keys are the parameters. ``vary`` may be missing."""
    if not isinstance(values, Mapping):
        raise ValueError(f"values must map names to numbers, got {values!r}")
    given = list(values)
    if vary is not None:
        given.append(checks.one_of("vary", vary, parameters))
    # A misspelt species looks like a parameter with no value.
    advice = f". A name needs a value unless it is one of the species, {species}"
    check_keys("values", given, parameters, advice)


def read_each(
    label: str,
    texts: Formulas,
    species: Iterable[str],
    values: ExactValues | None = None,
) -> tuple[sp.Expr, ...]:
    """The expression for each of ``species``, in their order: see `formulas.parse`."""

    def read() -> tuple[sp.Expr, ...]:
        return tuple(
            formulas.parse(f"{label}[{name!r}]", texts[name], values)
            for name in species
        )

    return limits.in_time(f"reading {label}", limits.FORMULA_SECONDS, read)
