"""Where a model's numbers came from."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Source:
    """What was read: the file, the column for each role, the rows left out, and
    where the distances come from if not from coordinates."""

    path: str
    format: str
    columns: dict[str, str]
    units: dict[str, str]
    rows: int
    left_out: list[str] = field(default_factory=list)
    distances: str | None = None
