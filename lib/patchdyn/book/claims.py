"""The verdicts of ``data/claims``, and the Markdown that the book makes of them."""

import tomllib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from patchdyn import checks
from patchdyn.resources import data_path

VERDICTS = ("holds", "corrected", "refuted", "definition")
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

    def __post_init__(self) -> None:
        name = f"{self.paper}, {self.says!r}:"
        checks.one_of(f"{name} verdict", self.verdict, VERDICTS)
        if self.wrong:
            checks.one_of(f"{name} effect", self.effect, EFFECTS)
        if self.wrong != bool(self.instead):
            raise ValueError(f"{name} instead goes with corrected and refuted alone")
        if not self.place:
            raise ValueError(f"{name} it needs equations, figures or a section")

    @property
    def wrong(self) -> bool:
        return self.verdict in ("corrected", "refuted")

    @property
    def place(self) -> str:
        """Where the paper says it."""
        parts = [
            f"{word}{'s' * (len(numbers) > 1)}.\N{NO-BREAK SPACE}{', '.join(numbers)}"
            for word, numbers in (("Eq", self.equations), ("Fig", self.figures))
            if numbers
        ]
        return "; ".join(filter(None, [*parts, self.section]))


def papers() -> list[str]:
    """The papers that have claims, oldest first."""
    return sorted(
        (f.stem for f in data_path("claims").glob("*.toml")), key=lambda p: p[-4:]
    )


def load(*names: str) -> list[Claim]:
    """The claims of the named papers, or of all."""
    found = []
    for paper in names or papers():
        path = data_path(f"claims/{checks.one_of('paper', paper, papers())}.toml")
        content = tomllib.loads(path.read_text(encoding="utf-8"))
        found += [Claim(paper, content["cite"], **claim) for claim in content["claim"]]
    return found


def claims_table(claims: Iterable[Claim], cite: bool = False) -> str:
    """A row for each claim, linked to the section that shows it."""
    lines = [":::{list-table}", ":header-rows: 1", ":class: pd-claims", ""]
    lines += ["* - Where", "  - What the paper says, and the verdict"]
    badges = dict(zip(VERDICTS, ("primary", "warning", "danger", "muted"), strict=True))
    for claim in claims:
        where = f"{claim.cite}: {claim.place}" if cite else claim.place
        link = f"[{where}](/chapters/{claim.paper}/{claim.shown})"
        badge = f"{{bdg-{badges[claim.verdict]}-line}}`{claim.verdict}`"
        lines += [f"* - {link}", f"  - {badge} {claim.says}"]
        if claim.wrong:
            lines += ["", f"    **Instead:** {claim.instead}"]
    return "\n".join([*lines, ":::"])


def counts_table() -> str:
    """How many claims of each paper got each verdict."""
    groups = [(claims[0].cite, claims) for claims in map(load, papers())]
    lines = [
        f"| Paper | {' | '.join(VERDICTS)} |",
        "|---" + "|--:" * len(VERDICTS) + "|",
    ]
    for name, claims in [*groups, ("**All**", load())]:
        count = Counter(claim.verdict for claim in claims)
        lines.append(f"| {name} | {' | '.join(str(count[v]) for v in VERDICTS)} |")
    return "\n".join(lines)
