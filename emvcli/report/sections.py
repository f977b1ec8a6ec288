"""Choose the layout that each run is reported in."""

from collections.abc import Sequence
from dataclasses import replace

from emvcli.report.rows import labelled_rows
from emvcli.report.tables.one_stock import one_stock_cell, one_stock_sections
from emvcli.report.tables.paper import paper_sections
from emvcli.report.tables.paper_lines import fits_paper_layout
from emvcli.report.tables.results import contest_grids, lay_out
from emvcli.report.tables.section import Section
from emvcli.report.tables.signals import signal_grids, unseen_signals
from emvcli.report.tables.sweep import sweep_section
from emvcli.store.records import RunRecord

_NOT_AS_THE_PAPER = (
    "This is the usual table: the paper's needs emv or ddpg under a cap of 2, on real prices."
)


def sections(runs: Sequence[RunRecord], *, paper: bool, detail: bool) -> list[Section]:
    """Lay out the runs: in the papers' tables where they fit, and otherwise one by one."""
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
        *paper_sections(as_paper, detail=detail),
        *one_stock_sections(one_stock, detail=detail),
        *(
            Section(run.heading, "", grids, unseen_signals(run))
            for run in (*as_paper, *one_stock)
            if (
                grids := signal_grids(run, detail=detail)
                + contest_grids(run, labelled_rows(run), detail=False)
            )
        ),
        *(_usual(variants, detail, paper) for variants in usual.values()),
    ]


def _usual(variants: Sequence[RunRecord], detail: bool, paper: bool) -> Section:
    if len(variants) > 1:
        return sweep_section(variants, detail=detail)
    section = lay_out(variants[0], "detail" if detail else "brief")
    return replace(section, notes=[_NOT_AS_THE_PAPER] * paper + section.notes)
