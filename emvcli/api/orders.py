"""`emvcli.allocate`: today's orders from a trained policy."""

from collections.abc import Mapping, Sequence
from datetime import date

import pandas as pd

from emvcli.api.arguments import checked_arguments
from emvcli.api.display import JsonFields
from emvcli.api.inputs import AnyData, AnyPath, as_files, optional_path
from emvcli.api.results import FIRST, names
from emvcli.api.runs import AnyRun, saved_run
from emvcli.errors import InputError
from emvcli.live.allocate import allocate as make_orders
from emvcli.live.choice import Account, Choice
from emvcli.live.order_list import Allocation, allocation_fields
from emvcli.live.table import allocation_section


class Orders(JsonFields):
    """What to hold today, and the trades that get there. `allocate` returns one.

    Money is in the currency of the prices.

    Attributes:
        table: A row for each `ticker`, with its `price`, its target `weight`, `dollars` and
            `shares`, and the `order_shares` to buy, or to sell where negative.
        weights: The target shares of wealth, by ticker.
        as_of: The date of the prices.
        periods_left: The rebalancing periods until the horizon.
        fee, cash: The cost of the orders, and the cash that they leave.
        odds: With a goal, its chance from here on, as a fraction. Otherwise None.
        warnings: What to know before trading.

    Example:
        >>> orders = emvcli.allocate(results, 10_000, as_of="2015-12-31")
        >>> orders.weights.round(2).to_dict()
        {'KO': 0.5, 'PEP': 0.5}
    """

    periods_left: int
    cash: float
    odds: float | None

    def __init__(self, orders: Allocation) -> None:
        super().__init__(allocation_fields(orders), allocation_section(orders))
        self.weights = self.table.set_index("ticker")["weight"]


def allocate(
    run: AnyRun,
    wealth: float,
    *,
    start_wealth: float | None = None,
    account: AnyData | None = None,
    holdings: AnyData | Mapping[str, float] | None = None,
    prices: AnyData | None = None,
    as_of: date | str | None = None,
    method: str | None = None,
    leverage: float | None = FIRST,
    seed: int = 0,
    accept: Sequence[str] = (),
    owes: bool = False,
    data: AnyPath | None = None,
    import_code: bool = False,
) -> Orders:
    """Turn a trained policy into today's orders, as `emv allocate` does. It trains nothing.

    Args:
        run: A run folder, or what `run` or `plan` returned.
        wealth: The account's value now, with its cash and after any flow that is due.
        start_wealth: Its value when the horizon began. After that, a policy that reads wealth
            needs it.
        account: A file or a frame of its past balances and flows, so that a deposit is no gain.
        holdings: Shares by ticker, or a file or a frame of `ticker` and `shares` or `dollars`.
        prices: A file or a frame of newer prices than the run's.
        as_of: Use the latest prices up to this date. The default is today.
        method: The name of the method to trade. The default is the first.
        leverage: Which of its caps to use, where None is no cap. The default is the first.
        seed: Which of the run's sets of stocks to trade, from 0.
        accept: The tickers whose latest moves are real, however odd they look.
        owes: The account really owes what its holdings exceed its wealth by.
        data: A folder in which to look for the data files that the config names.
        import_code: Allow a run folder to import the code of your own methods.

    Raises:
        InputError: The orders might be wrong. The message says what would settle it.

    Example:
        >>> orders = emvcli.allocate(results, 10_000, as_of="2015-12-31", holdings={"KO": 250})
        >>> (orders.table["order_shares"] > 0).tolist()
        [False, True]
    """
    given = checked_arguments(
        "allocate", wealth=wealth, start_wealth=start_wealth, as_of=as_of, seed=seed
    )
    if not given.wealth:
        raise InputError(
            "emvcli.allocate, wealth", "there is nothing to invest.", "Give an amount above zero."
        )
    if isinstance(holdings, Mapping | pd.Series):
        holdings = pd.DataFrame(list(holdings.items()), columns=["ticker", "shares"])
    source = saved_run(run, data, import_code)
    cap = None if leverage is FIRST else str(leverage)
    with as_files(holdings=holdings, prices=prices, account=account) as files:
        held, newer, balances = map(optional_path, files)
        choice = Choice(method, cap, given.seed, newer, given.as_of, names(accept))
        own = Account(given.wealth, given.start_wealth, held, owes, balances)
        return Orders(make_orders(source, own, choice))
