"""The verdicts of ``data/claims``, and the Markdown that the book makes of them."""

from __future__ import annotations

import tomllib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from patchdyn import checks
from patchdyn.resources import data_path

# Each verdict, with the theme's name for the colour of its badge.
BADGES = {
    "holds": "primary",
    "qualified": "info",
    "corrected": "warning",
    "refuted": "danger",
    "definition": "muted",
}
VERDICTS = tuple(BADGES)
EFFECTS = ("conclusion", "misprint")


@dataclass(frozen=True)
class Claim:
    """One statement of a paper. CONTRIBUTING.md explains the fields."""

    paper: str
    cite: str
    says: str
    verdict: str
    check: str
    shown: str
    equations: Sequence[str] = ()
    figures: Sequence[str] = ()
    section: str = ""
    instead: str = ""
    effect: str = ""
    note: str = ""

    def __post_init__(self) -> None:
        name = f"{self.paper}, {self.says!r}:"
        checks.one_of(f"{name} verdict", self.verdict, VERDICTS)
        if self.wrong:
            checks.one_of(f"{name} effect", self.effect, EFFECTS)
        if self.wrong != bool(self.instead):
            raise ValueError(f"{name} instead goes with corrected and refuted alone")
        if self.verdict == "qualified" and not self.note:
            raise ValueError(f"{name} a qualified claim needs our proviso as its note")
        if self.verdict == "holds" and self.note:
            raise ValueError(f"{name} a claim that needs a note is qualified")
        if not self.place:
            raise ValueError(f"{name} it needs equations, figures or a section")

    @property
    def wrong(self) -> bool:
        """Whether the statement fails as printed."""
        return self.verdict in ("corrected", "refuted")

    @property
    def place(self) -> str:
        """Where the paper says it, such as "Eqs. 2, 3; Fig. 1"."""
        parts = []
        if self.equations:
            parts.append(_numbered("Eq", self.equations))
        if self.figures:
            parts.append(_numbered("Fig", self.figures))
        if self.section:
            parts.append(self.section)
        return "; ".join(parts)


def papers() -> list[str]:
    """The papers that have claims, oldest first."""
    names = [path.stem for path in data_path("claims").glob("*.toml")]
    return sorted(names, key=_year)


def load(*names: str) -> list[Claim]:
    """The claims of the named papers, or of all."""
    found = []
    for paper in names or papers():
        checks.one_of("paper", paper, papers())
        text = data_path(f"claims/{paper}.toml").read_text(encoding="utf-8")
        content = tomllib.loads(text)
        found += [Claim(paper, content["cite"], **claim) for claim in content["claim"]]
    return found


def claims_table(claims: Iterable[Claim], cite: bool = False) -> str:
    """A table with a row for each claim, linked to the section that shows it."""
    lines = [":::{list-table}", ":header-rows: 1", ":class: pd-claims", ""]
    lines += ["* - Where", "  - What the paper says, and the verdict"]
    for claim in claims:
        where = f"{claim.cite}: {claim.place}" if cite else claim.place
        link = f"[{where}](/chapters/{claim.paper}/{claim.shown})"
        badge = f"{{bdg-{BADGES[claim.verdict]}-line}}`{claim.verdict}`"
        lines += [f"* - {link}", f"  - {badge} {claim.says}"]
        if claim.wrong:
            lines += ["", f"    **Instead:** {claim.instead}"]
        if claim.note:
            lines += ["", f"    **Our note:** {claim.note}"]
    return "\n".join([*lines, ":::"])


def counts_table() -> str:
    """A table of how many claims of each paper got each verdict."""
    header = f"| Paper | {' | '.join(VERDICTS)} |"
    alignment = "|---" + "|--:" * len(VERDICTS) + "|"
    lines = [header, alignment]
    for paper in papers():
        claims = load(paper)
        lines.append(_counts_row(claims[0].cite, claims))
    lines.append(_counts_row("**All**", load()))
    return "\n".join(lines)


def _counts_row(name: str, claims: Iterable[Claim]) -> str:
    count = Counter(claim.verdict for claim in claims)
    return f"| {name} | {' | '.join(str(count[verdict]) for verdict in VERDICTS)} |"


def _numbered(word: str, numbers: Sequence[str]) -> str:
    """Such as "Eq. 4" or "Eqs. 4, 5"."""
    if len(numbers) > 1:
        word += "s"
    return f"{word}.\N{NO-BREAK SPACE}{', '.join(numbers)}"


def _year(paper: str) -> int:
    """The year that ends a paper's name, as in "seno1988"."""
    return int(paper[-4:])
