"""Stage 2: which columns of a header could play a role."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

from patchdyn import checks
from patchdyn.tables import headings
from patchdyn.tables.headings import parse


@dataclass(frozen=True, init=False)
class Roles:
    """The roles that a reader looks for, and how to know their columns.

    A heading that the user has named comes first, then the role's usual headings, and
    last the rules of `headings.by_rule`. Columns are given by their place, from 0.

    Attributes
    ----------
    usual
        Each role's usual headings.
    named
        The heading that the user gave for a role, for those that have one.
    """

    usual: Mapping[str, Sequence[str]]
    named: Mapping[str, str]

    def __init__(self, usual: Mapping[str, Sequence[str]], **named: object) -> None:
        given = {role: str(x) for role, x in named.items() if x is not None}
        checks.store(self, usual=usual, named=MappingProxyType(given))

    def known(self, role: str, header: Sequence[str]) -> list[int]:
        """The columns under the named heading, or else under a usual one."""
        if role in self.named:
            return _under(self.named[role], header)
        names = [parse(heading).name for heading in self._unclaimed(header)]
        places = []
        for usual in self.usual[role]:
            places += [place for place, name in enumerate(names) if name == usual]
        return places

    def matches(self, role: str, header: Sequence[str]) -> list[int]:
        """The `known` columns, or failing those the ones that fit by rule."""
        known = self.known(role, header)
        if known or role in self.named:
            return known
        return headings.by_rule(role, self._unclaimed(header))

    def candidates(self, role: str, header: Sequence[str]) -> list[int]:
        """Every column that might play a role, the likeliest first."""
        places = self.matches(role, header) + headings.by_rule(role, header)
        return list(dict.fromkeys(places))

    def _unclaimed(self, header: Sequence[str]) -> list[str]:
        """The header, with a blank for each heading that the user has named."""
        return ["" if x in self.named.values() else x for x in header]


def _under(wanted: str, header: Sequence[str]) -> list[int]:
    """The columns with a heading: exactly, or in any case, or with a unit added."""
    texts = [heading.strip() for heading in header]
    exact = [i for i, text in enumerate(texts) if text == wanted]
    any_case = [i for i, text in enumerate(texts) if text.lower() == wanted.lower()]
    name, unit = parse(wanted)
    if exact or any_case or unit or not name:
        return exact or any_case
    return [i for i, text in enumerate(texts) if parse(text).name == name]
