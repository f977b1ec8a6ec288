"""`emvcli.plan`: the odds of a goal in money."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from emvcli.api.arguments import checked_arguments
from emvcli.api.display import JsonFields, for_a_notebook, write_page
from emvcli.api.inputs import (
    AnyConfig,
    AnyData,
    AnyPath,
    as_document,
    override,
    plain,
    request_for,
)
from emvcli.api.results import source_of
from emvcli.engine.saved_run import SavedRun
from emvcli.guard import Guard, guarding
from emvcli.plans.config import PlanOverrides, plan_document
from emvcli.plans.planner import PlanResult, make_plan
from emvcli.plans.table import plan_fields, plan_section
from emvcli.progress import Silent

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Plan(JsonFields):
    """The odds of a goal, what to hold today, and what it would take. `plan` returns one.

    Chances and weights are fractions, and money is in today's prices.

    Attributes:
        odds_expected: The chance of paying every withdrawal and ending at or above the goal,
            averaged over the markets that the history leaves possible.
        odds: That chance if the history's mean returns are the true ones.
        history: The number of real `starts`, the `odds` on them, and the `worst_start`.
        odds_low, odds_high: A 90% range for the odds, since the true returns are unknown.
        odds_if_lower: The odds if every fund earns two points a year less.
        weights: Today's shares of wealth, by fund. The rest is cash.
        needed: The monthly `saving` or `spending`, `retire_in`, the `years` and the `goal`
            that would each give `odds_expected` of `confidence`. A value is None if it does not
            apply, or none was found.
        table: Terminal wealth under the policy and its rivals, at the history's mean returns.
        expected_rows: The same rows as dicts, on the histories of `odds_expected`.
        cash_rate, inflation: Their yearly means in the history.
        run: The folder in which the policy is saved.
        warnings: What to know before trusting the figures.

    Example:
        >>> plan = emvcli.plan(wealth=50_000, years=2, goal=55_000, histories=200)
        >>> list(plan.table["strategy"])
        ['policy', 'best_mix', 'glide_path']
    """

    odds_expected: float
    odds: float
    odds_low: float
    odds_high: float
    odds_if_lower: float
    history: dict[str, Any] | None
    needed: dict[str, float | None]

    def __init__(self, result: PlanResult, source: SavedRun, guard: Guard) -> None:
        super().__init__(plan_fields(result), plan_section(result))
        self.weights = pd.Series(result.weights["policy"])
        self._result = result
        self._run = source
        self._guard = guard

    def plot(self) -> "Figure":
        """Draw wealth's percentiles over time, and the odds against saving or spending."""
        from emvcli.plans.charts import plan_figure

        return for_a_notebook(plan_figure(self._result))

    def to_html(self, path: AnyPath) -> None:
        """Write the plan, with its charts, as one web page at `path`."""
        from emvcli.plans.charts import render_plan_page

        write_page(path, lambda: render_plan_page(self._result), self._guard)


def plan(
    config: AnyConfig | None = None,
    *,
    wealth: float | None = None,
    save: float | None = None,
    spend: float | None = None,
    years: float | None = None,
    goal: float | None = None,
    retire_in: float | None = None,
    income: float | None = None,
    income_from: float | None = None,
    fee: float | None = None,
    max_weight: float | Mapping[str, float] | None = None,
    prices: AnyData | None = None,
    cash: float | AnyData | None = None,
    inflation: float | AnyData | None = None,
    confidence: float = 0.9,
    histories: int | None = None,
    out: AnyPath | None = None,
    data: AnyPath | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Plan:
    """Find the policy with the best odds of a goal in money, as `emv plan` does.

    Sums are in today's prices, and rates are yearly fractions. Taxes are not modelled.

    Args:
        config: A YAML file or a mapping, for what the other arguments cannot say.
        wealth: Money today.
        save: A deposit each month, starting today.
        spend: A withdrawal each month, starting today.
        years: The horizon.
        goal: Money wanted at the end. With none, the goal is to pay every withdrawal.
        retire_in: The year in which `save` stops and `spend` starts.
        income: A pension each month, which is never scaled.
        income_from: The year in which that starts. The default is `retire_in`, or today.
        fee: The funds' fee, a year.
        max_weight: The largest share of wealth in any fund, or by fund.
        prices: A file or a frame of your funds' prices. The default is US stocks and bonds.
        cash: The cash rate, as a number, a file or a Series. With `prices` the default is 0.
        inflation: The same, of inflation or a price index. With `prices` and no config, it must
            be given.
        confidence: The odds for which `Plan.needed` is found.
        histories: How many resampled histories to replay. The default is 2,000 to 20,000.
        out: The run folder. The default is under `runs/`.
        data: A folder in which to look for the data files that the config names.
        overrides: Config values by dotted key, as `--set` takes them.

    Example:
        >>> plan = emvcli.plan(wealth=50_000, save=500, years=2, goal=65_000, histories=200)
        >>> plan.odds_low <= plan.odds <= plan.odds_high
        True
    """
    sums = {"wealth": wealth, "save": save, "spend": spend, "years": years, "goal": goal}
    sums |= {"retire_in": retire_in, "income": income, "income_from": income_from, "fee": fee}
    given = checked_arguments("plan", confidence=confidence, histories=histories, **sums)
    flags = PlanOverrides(
        **given.model_dump(include=set(sums)),
        **plain({"prices": prices, "cash": cash, "inflation": inflation, "max_weight": max_weight}),
    )
    with guarding() as guard:
        base = None if config is None else as_document(config, "emvcli.plan")
        document = plan_document(
            base, flags, (lambda document: override(document, overrides)) if overrides else None
        )
        request = request_for(document, out, data)
        result = make_plan(
            document, request, Silent(), confidence=given.confidence, histories=given.histories
        )
    return Plan(result, source_of(result.prepared, request.data), guard)
