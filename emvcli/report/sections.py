"""Choose the tables that each run is reported in."""

from collections.abc import Sequence

from emvcli.report.layout import Layout
from emvcli.report.pooled import are_replicated, has_windows
from emvcli.report.rows import labelled_rows
from emvcli.report.tables.replications import replications_section
from emvcli.report.tables.results import contest_grids, lay_out
from emvcli.report.tables.section import Section
from emvcli.report.tables.signals import signal_grids, unseen_signals
from emvcli.report.tables.sweep import sweep_section
from emvcli.store.records import RunRecord


def sections(runs: Sequence[RunRecord], layout: Layout, *, detail: bool) -> list[Section]:
    """Lay out the runs: in the layout's own tables where they fit, and otherwise one by one."""
    taken = []
    usual: dict[object, list[RunRecord]] = {}
    for run in runs:
        if layout.takes(run):
            taken.append(run)
        elif run.variant:  # the variants of one config share a table
            usual.setdefault(run.config_name, []).append(run)
        else:
            usual[len(usual)] = [run]

    found = layout.sections(taken, detail=detail)
    for run in (run for run in taken if not has_windows(run)):
        grids = signal_grids(run, detail=detail)
        grids += contest_grids(run, labelled_rows(run), detail=False)
        if grids:
            found.append(Section(run.heading, "", grids, unseen_signals(run)))
    return found + [_usual(variants, layout, detail) for variants in usual.values()]


def _usual(variants: Sequence[RunRecord], layout: Layout, detail: bool) -> Section:
    if are_replicated(variants):
        return replications_section(variants, detail=detail)
    if len(variants) > 1:
        return sweep_section(variants, detail=detail)
    return lay_out(variants[0], "detail" if detail else "brief", layout.notes_on_the_others())
