"""Choose the layout that each run is reported in."""

from collections.abc import Sequence

from emvcli.report.tables.one_stock import one_stock_cell, one_stock_section
from emvcli.report.tables.paper import fits_paper_layout, paper_sections
from emvcli.report.tables.results import lay_out
from emvcli.report.tables.section import Section
from emvcli.report.tables.sweep import sweep_section
from emvcli.store.records import RunRecord


def sections(runs: Sequence[RunRecord], *, paper: bool) -> list[Section]:
    """A run that has no place in the papers' tables keeps the usual one."""
    as_paper, one_stock = [], []
    usual: dict[object, list[RunRecord]] = {}
    for run in runs:
        if paper and fits_paper_layout(run):
            as_paper.append(run)
        elif (paper or run.variant) and one_stock_cell(run):
            one_stock.append(run)
        else:
            usual.setdefault(run.config["name"] if run.variant else len(usual), []).append(run)
    return [
        *paper_sections(as_paper),
        *([one_stock_section(one_stock)] if one_stock else []),
        *map(_usual, usual.values()),
    ]


def _usual(variants: Sequence[RunRecord]) -> Section:
    full = [lay_out(run) for run in variants]
    return full[0] if len(variants) == 1 else sweep_section(variants, full)
