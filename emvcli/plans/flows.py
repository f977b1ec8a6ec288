"""Put a plan's flows in a standard form, so that equivalent spellings give the same answer."""

import math
from collections.abc import Sequence

from emvcli.config.schema import Flow


def standard_flows(flows: Sequence[Flow], years: float) -> list[Flow]:
    """Return the same payments, with a `kind` for each regular deposit.

    A flow that continues another is joined to it, and one that lasts to the end has no `to`.
    """
    joined: list[Flow] = []
    for flow in sorted(flows, key=lambda flow: flow.first):
        if (flow.to or 0) >= years:
            flow = flow.model_copy(update={"to": None})
        at = next((at for at, before in enumerate(joined) if _carries_on(before, flow)), None)
        if at is None:
            joined.append(flow)
        else:
            joined[at] = joined[at].model_copy(update={"to": flow.to})
    retired = min((flow.first for flow in joined if is_spending(flow)), default=math.inf)
    return [_with_kind(flow, retired) for flow in joined]


def _with_kind(flow: Flow, retired: float) -> Flow:
    """A regular deposit is saving, unless it starts later than today and once spending has."""
    if not (flow.every and flow.amount > 0 and flow.kind is None):
        return flow
    is_income = flow.first > 0 and flow.first >= retired
    return flow.model_copy(update={"kind": "income" if is_income else "saving"})


def is_spending(flow: Flow) -> bool:
    return flow.every is not None and flow.amount < 0


def is_saving(flow: Flow) -> bool:
    """Whether a flow in standard form is regular saving."""
    return flow.every is not None and flow.kind == "saving"


def taken_for_income(flows: Sequence[Flow], years: float) -> list[Flow]:
    """List the deposits that count as income though the user did not say so."""
    unlabelled = [flow for flow in flows if flow.kind != "income"]
    return [flow for flow in standard_flows(unlabelled, years) if flow.kind == "income"]


def _carries_on(before: Flow, flow: Flow) -> bool:
    """Whether `flow` makes the payments that `before` would have made, had it not stopped."""
    if flow.every is None or before.to != flow.first:
        return False
    payments = (flow.first - before.first) * flow.per_year
    same = before.model_dump(exclude={"since", "to"}) == flow.model_dump(exclude={"since", "to"})
    return same and math.isclose(payments, round(payments))
