"""Plans, stress tests and orders."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import pandas as pd
from pydantic import Field

from emvcli.api.display import Shown, for_a_notebook
from emvcli.api.inputs import (
    AnyConfig,
    AnyData,
    AnyPath,
    as_document,
    as_files,
    optional_path,
    override,
    plain,
    request_for,
)
from emvcli.api.results import FIRST, Results, names, source_of
from emvcli.config.amounts import Amount
from emvcli.config.schema import Day
from emvcli.config.validation import from_arguments
from emvcli.engine.saved_run import SavedRun, reopen
from emvcli.errors import InputError
from emvcli.files import write_whole
from emvcli.orders import allocate as allocation
from emvcli.orders.order_list import Allocation, allocation_fields
from emvcli.planning.config import PlanOverrides, plan_document
from emvcli.planning.planner import PlanResult, make_plan
from emvcli.progress import Silent
from emvcli.report.tables.orders import allocation_section
from emvcli.report.tables.plan import plan_fields, plan_section
from emvcli.report.tables.section import Section
from emvcli.report.tables.stress import stress_section
from emvcli.settings import Count, Number, Settings, Whole
from emvcli.stress_tests.other_market import OtherMarket
from emvcli.stress_tests.replay import StressOptions
from emvcli.stress_tests.replay import stress as run_stress
from emvcli.stress_tests.scenarios import WindowName
from emvcli.stress_tests.statistics import StressReport

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Histories = Annotated[Count, Field(ge=2, le=1_000_000)]
_Money = Annotated[Amount, Field(gt=0)]


class _Arguments(Settings):
    """The limits that the commands put on their flags."""

    histories: _Histories | None = None
    rolling_histories: _Histories | None = None
    window: WindowName | None = None
    block: Annotated[Count, Field(le=100_000)] | None = None
    floor: Annotated[Number, Field(ge=0, le=1)] | None = None
    confidence: Annotated[Number, Field(ge=0.01, le=0.99)] = 0.9
    wealth: Amount | None = None
    start_wealth: _Money | None = None
    save: Amount | None = None
    spend: Amount | None = None
    goal: Amount | None = None
    years: Number | None = None
    as_of: Day | None = None
    seed: Whole = 0


def _checked(caller: str, **values: Any) -> _Arguments:
    return from_arguments(f"emvcli.{caller}", _Arguments, plain(values))


class _Fields(Shown):
    """Each of its command's JSON fields is an attribute, and `rows` is `table`."""

    def __init__(self, fields: Mapping[str, Any], section: Section) -> None:
        vars(self).update({name: value for name, value in fields.items() if name != "rows"})
        self.table, self._section = pd.DataFrame(fields["rows"]), section
        self.warnings: list[str] = fields["warnings"]

    def _sections(self) -> Sequence[Section]:
        return [self._section]


class Plan(_Fields):
    odds: float
    odds_low: float
    odds_high: float
    odds_if_lower: float
    needed: dict[str, float | None]

    def __init__(self, result: PlanResult, source: SavedRun) -> None:
        super().__init__(plan_fields(result), plan_section(result))
        self.weights = pd.Series(result.weights["policy"])
        self._result, self._run = result, source

    def plot(self) -> "Figure":
        """The fan chart, and the odds against saving or spending."""
        from emvcli.report.plots.plan_charts import plan_figure

        return for_a_notebook(plan_figure(self._result))

    def to_html(self, path: AnyPath) -> None:
        from emvcli.report.render.replay_pages import render_plan_page

        write_whole(Path(path), render_plan_page(self._result).encode())


class Stress(_Fields):
    def __init__(self, report: StressReport) -> None:
        super().__init__({"rows": report.rows, "warnings": report.warnings}, stress_section(report))
        self._report = report

    def plot(self) -> "Figure":
        """The distributions of terminal wealth and of the deepest fall."""
        from emvcli.report.plots.stress_charts import stress_figure

        return for_a_notebook(stress_figure(self._report))

    def to_html(self, path: AnyPath) -> None:
        from emvcli.report.render.replay_pages import render_stress_page

        write_whole(Path(path), render_stress_page(self._report).encode())


class Orders(_Fields):
    periods_left: int
    cash: float
    odds: float | None

    def __init__(self, orders: Allocation) -> None:
        super().__init__(allocation_fields(orders), allocation_section(orders))
        self.weights = self.table.set_index("ticker")["weight"]


AnyRun = AnyPath | Results | Plan


def plan(
    config: AnyConfig | None = None,
    *,
    wealth: float | None = None,
    save: float | None = None,
    spend: float | None = None,
    years: float | None = None,
    goal: float | None = None,
    prices: AnyData | None = None,
    cash: float | AnyData | None = None,
    inflation: float | AnyData | None = None,
    confidence: float = 0.9,
    histories: int | None = None,
    out: AnyPath | None = None,
    data: AnyPath | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Plan:
    """What `emv plan` does, in silence."""
    sums = {"wealth": wealth, "save": save, "spend": spend, "years": years, "goal": goal}
    given = _checked("plan", confidence=confidence, histories=histories, **sums)
    flags = PlanOverrides(
        **given.model_dump(include=set(sums)),
        **plain({"prices": prices, "cash": cash, "inflation": inflation}),
    )
    base = None if config is None else as_document(config, "emvcli.plan")
    document = plan_document(
        base, flags, (lambda document: override(document, overrides)) if overrides else None
    )
    request = request_for(document, out, data)
    result = make_plan(
        document, request, Silent(), confidence=given.confidence, histories=given.histories
    )
    return Plan(result, source_of(result.prepared, request.data))


def stress(
    run: AnyRun,
    *,
    histories: int | None = None,
    rolling_histories: int | None = None,
    window: WindowName | None = None,
    block: int | None = None,
    floor: float | None = None,
    prices: AnyData | None = None,
    cash: float | AnyData | None = None,
    inflation: float | AnyData | None = None,
    methods: Sequence[str] = (),
    data: AnyPath | None = None,
    import_code: bool = False,
) -> Stress:
    """What `emv stress` does, to a run folder or to what `run` or `plan` returned."""
    counts = {"histories": histories, "rolling_histories": rolling_histories}
    given = _checked("stress", **counts, window=window, block=block, floor=floor)
    opened = reopen(_source(run, data, import_code), names(methods))
    with as_files(prices=prices, factors=cash, inflation=inflation) as files:
        other = OtherMarket.of(*files)
        options = StressOptions(
            given.histories, given.window, given.block, given.floor, other, given.rolling_histories
        )
        return Stress(run_stress(opened, options, Silent()))


def allocate(
    run: AnyRun,
    wealth: float,
    *,
    start_wealth: float | None = None,
    holdings: AnyData | Mapping[str, float] | None = None,
    prices: AnyData | None = None,
    as_of: date | str | None = None,
    method: str | None = None,
    leverage: float | None = FIRST,
    seed: int = 0,
    data: AnyPath | None = None,
    import_code: bool = False,
) -> Orders:
    """What `emv allocate` does. `holdings` may be shares by ticker, or a frame of `ticker` and
    `shares` or `dollars`."""
    given = _checked("allocate", wealth=wealth, start_wealth=start_wealth, as_of=as_of, seed=seed)
    if not given.wealth:
        raise InputError(
            "emvcli.allocate, wealth", "there is nothing to invest.", "Give an amount above zero."
        )
    if isinstance(holdings, Mapping | pd.Series):
        holdings = (
            pd.DataFrame(list(holdings.items()), columns=["ticker", "shares"])
            if len(holdings)
            else None
        )
    source, cap = _source(run, data, import_code), None if leverage is FIRST else str(leverage)
    with as_files(holdings=holdings, prices=prices) as files:
        held, newer = map(optional_path, files)
        choice = allocation.Choice(method, cap, given.seed, newer, given.as_of)
        account = allocation.Account(given.wealth, given.start_wealth, held)
        return Orders(allocation.allocate(source, account, choice))


def _source(run: AnyRun, data: AnyPath | None, import_code: bool) -> SavedRun:
    source = (
        run._source()
        if isinstance(run, Results)
        else run._run
        if isinstance(run, Plan)
        else SavedRun(Path(run))
    )
    return replace(source, data=optional_path(data) or source.data, import_code=import_code)
