"""What every renderer is handed."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Grid:
    """The first `labels` columns name a row, and are repeated when the table has to be split."""

    caption: str
    headers: list[str]
    rows: list[list[str]]
    labels: int
    together: int = 1  # a split keeps this many neighbouring columns in one table


@dataclass(frozen=True)
class Section:
    title: str
    summary: str
    grids: list[Grid]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)

    def footnotes(self) -> list[str]:
        return [*self.notes, *(f"Warning: {warning}" for warning in self.warnings)]
