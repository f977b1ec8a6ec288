"""Choose the layout that each run is reported in."""

from collections.abc import Sequence

from emvcli.report.layout import Section, lay_out
from emvcli.report.one_stock import one_stock_cell, one_stock_section
from emvcli.report.paper import fits_paper_layout, paper_sections
from emvcli.report.records import RunRecord


def sections(runs: Sequence[RunRecord], *, paper: bool) -> list[Section]:
    """A run that has no place in the papers' tables keeps the usual one."""
    as_paper, one_stock, usual = [], [], []
    for run in runs:
        if paper and fits_paper_layout(run):
            as_paper.append(run)
        elif (paper or run.variant) and one_stock_cell(run):
            one_stock.append(run)
        else:
            usual.append(run)
    return [
        *paper_sections(as_paper),
        *([one_stock_section(one_stock)] if one_stock else []),
        *map(lay_out, usual),
    ]
