"""Shorter versions of a section, for a terminal on which the whole would pass one screen."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from emvcli.errors import counted
from emvcli.report.tables.section import Item, Section, grouped


def with_main_caps(
    rows: Sequence[Item], method: Callable[[Item], object], cap: Callable[[Item], float | None]
) -> list[Item]:
    """Keep each method's first cap. The first method keeps its result with no cap too."""
    groups = grouped(rows, method)
    uncapped = [row for row in groups[0][1:] if cap(row) is None] if groups else []
    firsts = [group[0] for group in groups]
    return [*firsts[:1], *uncapped, *firsts[1:]]


def fitted(whole: Section, with_fewer_caps: Section, may_cut: Sequence[str]) -> Section:
    """Give a section ever shorter versions, each of which says what it leaves out.

    The other caps go first. Then the notes go, from the last, and then the warnings in `may_cut`.
    The first note stays, since it says how to read the table.
    """
    section = with_fewer_caps
    lacks_caps = [one.rows for one in section.grids] != [one.rows for one in whole.grids]
    versions = [whole]
    notes = list(section.notes)
    warnings = list(section.warnings)
    optional = [warning for warning in warnings if warning in may_cut]
    while True:
        parts = ["the other caps"] if lacks_caps else []
        if cut := len(section.warnings) - len(warnings):
            parts.append(counted(cut, "warning"))
        if cut := len(section.notes) - len(notes):
            parts.append(counted(cut, "note"))
        if parts:
            what = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
            left_out = f"Left out, to fit the screen: {what}."
            versions.append(
                replace(section, notes=list(notes), warnings=list(warnings), ending=left_out)
            )
        if len(notes) > 1:
            notes.pop()
        elif optional:
            warnings.remove(optional.pop())
        else:
            return replace(whole, on_a_terminal=[replace(whole, ending=""), *versions[1:]])
