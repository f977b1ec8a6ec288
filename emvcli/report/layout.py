"""What a command may put in a report, beside the usual tables, fields and figures."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from emvcli.report.rows import Row
from emvcli.report.tables.section import Section
from emvcli.store.records import Outcome, RunRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Drawings = dict[str, Callable[[], "Figure"]]  # by file name


class Layout:
    """The usual report. A subclass gives some runs tables of its own."""

    def takes(self, run: RunRecord) -> bool:
        """Whether its own sections stand in the place of this run's usual table."""
        return False

    def sections(self, runs: Sequence[RunRecord], *, detail: bool) -> list[Section]:
        """Lay out the runs that it takes, for every format but the web page."""
        return []

    def notes_on_the_others(self) -> list[str]:
        """Return what to say under the usual table of a run that it does not take."""
        return []

    def page_sections(self, runs: Sequence[RunRecord]) -> list[Section]:
        """Return a web page's own sections. Each one's verdict heads the page."""
        return []

    def fields(self, run: RunRecord, outcome: Outcome, among: Sequence[RunRecord]) -> Row:
        """Return the fields that it adds to one row of CSV or JSON."""
        return {}

    def figures(self, runs: Sequence[RunRecord]) -> Drawings:
        """Return the figures that come before the usual ones."""
        return {}
