"""Put the paper's tables, fields and figures into a report."""

from collections.abc import Sequence
from dataclasses import dataclass

from emvcli.paper.beside_published import paper_fields
from emvcli.paper.claims import claims_sections, has_claims
from emvcli.paper.lines import fits_paper_layout
from emvcli.paper.one_stock import one_stock_cell, one_stock_sections
from emvcli.paper.tables import paper_sections
from emvcli.report.layout import Drawings, Layout
from emvcli.report.rows import Row
from emvcli.report.tables.section import Section
from emvcli.store.records import Outcome, RunRecord


@dataclass(frozen=True)
class PaperLayout(Layout):
    """The published tables. Unless `--paper` has `asked`, only a grid of one stock gets them."""

    asked: bool

    def takes(self, run: RunRecord) -> bool:
        return self._is_as_the_paper(run) or self._is_of_one_stock(run) or self._is_a_window(run)

    def sections(self, runs: Sequence[RunRecord], *, detail: bool) -> list[Section]:
        as_the_paper = [run for run in runs if self._is_as_the_paper(run)]
        of_one_stock = list(filter(self._is_of_one_stock, runs))
        return [
            *paper_sections(as_the_paper, detail=detail),
            *claims_sections(list(filter(self._is_a_window, runs)), detail=detail),
            *one_stock_sections(of_one_stock, detail=detail),
        ]

    def notes_on_the_others(self) -> list[str]:
        if not self.asked:
            return []
        return [
            "This is the usual table: the paper's needs emv or ddpg under a cap of 2, on real"
            " prices."
        ]

    def page_sections(self, runs: Sequence[RunRecord]) -> list[Section]:
        return [
            *paper_sections(list(filter(self._is_as_the_paper, runs)), detail=True),
            *claims_sections(list(filter(self._is_a_window, runs)), detail=False),
        ]

    def fields(self, run: RunRecord, outcome: Outcome, among: Sequence[RunRecord]) -> Row:
        return paper_fields(run, outcome, among) if self.asked else {}

    def figures(self, runs: Sequence[RunRecord]) -> Drawings:
        from emvcli.paper.charts import paper_figures, seeding_figures  # this imports matplotlib

        return (paper_figures(runs) if self.asked else {}) | seeding_figures(runs)

    def _is_as_the_paper(self, run: RunRecord) -> bool:
        return self.asked and fits_paper_layout(run)

    def _is_a_window(self, run: RunRecord) -> bool:
        return self.asked and has_claims(run)

    def _is_of_one_stock(self, run: RunRecord) -> bool:
        """Random states are pooled, unless the published table has been asked for."""
        is_a_variant = run.variant and not run.replication
        return bool((self.asked or is_a_variant) and one_stock_cell(run))
