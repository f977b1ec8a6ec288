"""What a user could change about a plan: saving, spending, retirement, years or goal."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from emvcli.config.schema import Config, Flow
from emvcli.plans.flows import is_saving, is_spending, standard_flows

# The search for a remedy goes no further than these.
MOST_YEARS = 60
_MOST_MONEY = 1e14


@dataclass(frozen=True)
class PlanParameter:
    """One thing that could be changed, with its range and the config that a value gives."""

    name: str
    now: float
    helps: bool  # whether more of it raises the odds
    least: float
    most: float
    offset: float  # the search steps in log(value + offset), so that it can reach and leave zero
    applied: Callable[[float], tuple[Config, float]]  # the config, and the years

    @property
    def in_years(self) -> bool:
        return self.name in ("years", "retire_in")

    def rounded(self, value: float) -> float:
        """Round to whole years, or to the three digits that a user would type."""
        value = min(max(value, self.least), self.most)
        if self.in_years:
            return float(min(max(round(value), self.least), self.most))
        return round(value, 2 - math.floor(math.log10(max(value, self.offset / 10))))


def plan_parameters(config: Config, years: float) -> list[PlanParameter]:
    """List the parameters that apply to this plan, in the order of the report."""
    flows = standard_flows(config.flows or (), years)
    goal = config.goal or 0.0
    config = config.model_copy(update={"flows": tuple(flows)})
    paid_in = (config.wealth or 0.0) + sum(_total(f, years) for f in flows if f.amount > 0)
    found = [_saving(config, years, paid_in), _monthly(config, years, "spending", 0.0)]
    found.append(_retirement(config, years))

    # Where the money is being used up, each further year is a burden.
    drain = sum(flow.amount * flow.per_year for flow in flows if flow.to is None) < 0
    if goal or drain:
        least = max([1.0, *map(_years_to_hold, flows)])
        most = max(MOST_YEARS, math.ceil(years))
        helps = not drain or goal > paid_in
        if not helps:  # a shorter life is no remedy
            least = max(least, years)
        found.append(PlanParameter("years", years, helps, least, most, 0.0, lambda n: (config, n)))

    def aimed(value: float) -> tuple[Config, float]:
        return config.model_copy(update={"goal": value}), years

    found.append(
        PlanParameter("goal", goal, False, 0.0, _MOST_MONEY, paid_in / (10 if goal else 2), aimed)
    )
    return [parameter for parameter in found if parameter is not None]


def _retirement(config: Config, years: float) -> PlanParameter | None:
    """Make the year in which regular spending begins, and any saving that ends then stops.

    Income keeps its own dates, since a pension does not wait for its owner to retire.
    """
    flows = config.flows or ()
    now = min((flow.first for flow in flows if is_spending(flow)), default=0.0)
    spending = [flow for flow in flows if is_spending(flow) and flow.first == now]
    saving = [flow for flow in flows if is_saving(flow) and flow.to == now]
    least = max((math.floor(flow.first) + 1 for flow in saving), default=0)
    most = min((math.ceil(flow.to or years) - 1 for flow in spending), default=0)
    if not now or not least <= now <= most:
        return None

    def applied(year: float) -> tuple[Config, float]:
        changes = {id(flow): {"since": year} for flow in spending}
        changes |= {id(flow): {"to": year} for flow in saving}
        moved = tuple(flow.model_copy(update=changes.get(id(flow))) for flow in flows)
        return config.model_copy(update={"flows": moved}), years

    return PlanParameter("retire_in", now, True, least, most, years / 4, applied)


def _years_to_hold(flow: Flow) -> int:
    """Return the shortest horizon that drops none of a flow, or reaches an open-ended one."""
    if flow.every and flow.to is None:
        return math.floor(flow.first) + 1
    return math.ceil(flow.to or flow.first)


def _total(flow: Flow, years: float) -> float:
    payments = flow.per_year * ((flow.to or years) - flow.first)
    return flow.amount * (payments or 1)  # a lump sum has no payments a year


def _saving(config: Config, years: float, paid_in: float) -> PlanParameter | None:
    """Make the saving parameter. A plan with none may save until its withdrawals begin."""
    flows = config.flows or ()
    offset = max(config.wealth or 0.0, paid_in / 20) / (6 * years)
    if parameter := _monthly(config, years, "saving", offset):
        return parameter
    until = min((flow.first for flow in flows if is_spending(flow)), default=None)
    if until == 0:
        return None
    added = Flow(amount=1, every="month", to=until, kind="saving")
    parameter = _monthly(
        config.model_copy(update={"flows": (*flows, added)}), years, "saving", offset
    )
    return parameter and replace(parameter, now=0.0)


def _monthly(config: Config, years: float, name: str, offset: float) -> PlanParameter | None:
    """Make a parameter that scales all saving or all spending, by its highest monthly sum."""
    flows = config.flows or ()
    counts = is_saving if name == "saving" else is_spending
    if not (regular := [flow for flow in flows if counts(flow) and flow.amount]):
        return None
    now = max(
        sum(abs(f.amount) * f.per_year / 12 for f in regular if f.first <= time < (f.to or years))
        for time in (flow.first for flow in regular)
    )

    def applied(value: float) -> tuple[Config, float]:
        scaled = tuple(
            f.model_copy(update={"amount": f.amount * value / now}) if counts(f) else f
            for f in flows
        )
        return config.model_copy(update={"flows": scaled}), years

    return PlanParameter(name, now, name == "saving", 0.0, _MOST_MONEY, offset or now / 10, applied)
