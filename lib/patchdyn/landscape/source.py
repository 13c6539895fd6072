"""Where a model's numbers came from."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Source:
    """What was read: the file, the column for each role, and the rows left out."""

    path: str
    format: str
    columns: dict[str, str]
    units: dict[str, str]
    rows: int
    left_out: list[str] = field(default_factory=list)
