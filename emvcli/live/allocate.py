"""Turn a saved policy into today's orders: the backtest's next step, or a refusal."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from emvcli.arrays import Mask
from emvcli.backtest.account import Accounts
from emvcli.config.validation import placed_in
from emvcli.data.readers.holdings.positions import read_holdings
from emvcli.engine.replacing import edited_configs
from emvcli.engine.saved_run import SavedRun, open_run, outdated
from emvcli.errors import InputError, SettingError, counted, listing
from emvcli.experiment.data.files import locate_data, search_path
from emvcli.experiment.data.inputs import Inputs, needs_index, read_inputs
from emvcli.experiment.data.trading_days import TradingDays
from emvcli.experiment.design.by_ticker import named_files
from emvcli.experiment.design.groups import with_todays_groups
from emvcli.live.choice import Account, Choice, Chosen
from emvcli.live.doubts import refuse_if_in_doubt
from emvcli.live.latest_prices import LatestPrices, read_latest_prices
from emvcli.live.latest_signals import with_signals
from emvcli.live.members import members_today, require_groups
from emvcli.live.next_step import NextStep, backtest_today, method_notes
from emvcli.live.order_list import Allocation
from emvcli.live.outlook import outlook_of
from emvcli.live.start_wealth import start_wealth
from emvcli.live.whole_shares import OrderLimits, Targets
from emvcli.market.tickers import ticker_key
from emvcli.methods.base import Goal
from emvcli.store.records import training_warnings


def allocate(run: SavedRun, account: Account, choice: Choice) -> Allocation:
    """Return the target positions, with the odds if the run has a goal."""
    manifest, document, config = open_run(run)
    if config.data is None:
        raise InputError(
            run.folder, "a simulated market has nothing to buy.", "Use a run on real prices."
        )
    folders = search_path(run.data, document.folders)
    with placed_in(document):
        chosen = Chosen.of(run.folder, manifest, config, choice)
        chosen, now, held = _today(chosen, choice, account, folders)
    config = chosen.config
    task = backtest_today(chosen, now)
    goal = task.goal
    tickers = chosen.tickers
    start = start_wealth(account, goal, now)
    flow_due = _flow_due(goal, now)
    refuse_if_in_doubt(
        chosen,
        task.rules,
        replace(account, start_wealth=start),
        now,
        held,
        flow_due,
        choice.accepted,
    )

    # One discounted dollar of the backtest is this many of today's.
    unit = account.wealth if start is None else start * now.growth
    deflator = now.growth / now.price_level if goal.in_todays_money else 1.0
    holdings = np.array([held.pop(ticker_key(ticker), 0.0) for ticker in tickers])
    others = np.array(list(held.values()))
    # What is held outside the run's stocks is sold first, and its fee leaves less to invest.
    trade_bps = config.costs.trade_bps_of([*tickers, *held])
    fee_rates = np.full(len(tickers) + len(held), trade_bps) / 1e4
    wealth = account.wealth - float(fee_rates[len(tickers) :] @ np.abs(others))

    notes = method_notes(chosen, now)
    has_bought = bool(holdings.any()) or (
        account.holdings is not None and chosen.has_bought_before(now.elapsed)
    )
    period = min(now.elapsed, goal.periods - 1)
    step = NextStep(task, chosen.policies(now.elapsed), chosen.seed, period, deflator, has_bought)
    traded, held_back = step.trade_without_adding_to(now.former, wealth / unit, holdings / unit)
    target = unit * traded.positions[0]

    limits = None
    after_fee = wealth - unit * float(traded.state["fee"][0])
    if (task.rules.groups or task.rules.max_turnover is not None) and after_fee > 0:
        limits = OrderLimits(task.rules, after_fee, holdings, target, has_bought)
    warnings = [
        *now.warnings,
        *_of_the_stocks(chosen, now, held_back, list(held)),
        *_of_the_mandate(step, traded, account),
        *_of_the_run(chosen, step),
        *notes,
    ]
    outlook = outlook_of(run, document, chosen, step, now, wealth / unit, unit)
    has_aim = config.target is not None or config.goal is not None
    aim = goal.money.aim if goal.money else goal.target
    return Allocation(
        experiment=manifest.title,
        method=task.name,
        cap=task.cap,
        as_of=str(now.day),
        target_wealth=None if start is None or not has_aim else aim * unit / deflator,
        periods_left=max(goal.periods - now.elapsed, 0),
        capped=bool(traded.state["capped"][0]),
        tickers=[*tickers, *held],
        targets=Targets(
            wealth=account.wealth,
            prices=np.array([now.quote(ticker) for ticker in (*tickers, *held)]),
            dollars=np.append(target, np.zeros(len(held))),
            held_dollars=np.append(holdings, others),
            fee_rates=fee_rates,
        ),
        alerts=[*edited_configs(run.folder, manifest), *now.alerts, *outlook.alerts],
        warnings=[*warnings, *outlook.warnings],
        odds=outlook.odds,
        market=manifest.experiment.market,
        means=outlook.means,
        flow_due=flow_due,
        limits=limits,
    )


def _today(
    chosen: Chosen, choice: Choice, account: Account, folders: Sequence[Path]
) -> tuple[Chosen, LatestPrices, dict[str, float]]:
    """Read the market and the holdings. A changing universe has today's members, and those held."""
    inputs, path, as_of = _read_files(chosen, choice, folders)
    record = chosen.manifest.experiment
    priced = list(inputs.prices.prices.columns)
    known = list(dict.fromkeys([*record.tickers, *(priced if chosen.config.changing else ())]))
    groups_file = named_files(chosen.config).get("groups")
    chosen = replace(chosen, config=with_todays_groups(chosen.config, record, folders, known))
    members = None
    if chosen.config.changing:
        members = members_today(chosen, inputs, np.datetime64(as_of or date.today()))
        if groups_file is not None:
            require_groups(chosen, members, groups_file)
        chosen = replace(chosen, tickers=members or priced[:1])
        first_look = read_latest_prices(chosen, inputs, path, as_of, members)
        held = _with_holdings(chosen, first_look, account.holdings)[1]
        owned = [ticker for ticker in priced if held.get(ticker_key(ticker))]
        chosen = replace(chosen, tickers=sorted({*chosen.tickers, *owned}))
        chosen.config.check_tickers(known, members)
    now = read_latest_prices(chosen, inputs, path, as_of, members)
    now = with_signals(now, chosen, inputs, folders)
    return chosen, *_with_holdings(chosen, now, account.holdings)


def _read_files(
    chosen: Chosen, choice: Choice, folders: Sequence[Path]
) -> tuple[Inputs, Path, date | None]:
    """Read the files that the method needs. Also returns the prices' path, and the day meant."""
    config = chosen.config
    method = chosen.method
    data = chosen.config.data
    assert data is not None
    if choice.prices is not None:  # the run's own file may have held returns
        newer = {"prices": str(choice.prices.absolute()), "kind": None, "percent": False}
        data = data.model_copy(update=newer)
    roles = ["prices", "membership"]
    if method.traits().looks_back:
        roles += ["factors", "index"]
    if config.in_money:
        roles.append("inflation")
    files = locate_data(data, folders, roles)
    if choice.prices is not None:
        files["prices"] = choice.prices  # as it was typed, for the messages
    with suppress(SettingError):  # without the cash rate's file, a warning says what is assumed
        files |= locate_data(data, folders, ["factors"])
    inputs = read_inputs(data, files, needs_index([method]), stored=True)

    record = chosen.manifest.experiment
    calendar = TradingDays.of(inputs.prices, record.investable(config.stocks))
    return calendar.applied(inputs), files["prices"], calendar.meant_by(choice.as_of)


def _with_holdings(
    chosen: Chosen, now: LatestPrices, path: Path | None
) -> tuple[LatestPrices, dict[str, float]]:
    """Read the holdings as dollars by `ticker_key`. Their warnings and doubts join the prices'."""
    if path is None:
        return now, {}
    assert chosen.config.data is not None
    holdings = read_holdings(path, chosen.config.data, list(now.history.columns))
    dollars: dict[str, float] = {}
    for ticker, size in holdings.amounts.items():
        price = now.quote(ticker) if holdings.in_shares and size else 1.0
        if np.isnan(price):
            has_levels = ticker_key(ticker) in now.history and not now.quotes
            raise InputError(
                path,
                f"there is no price for {ticker} on {now.day}, so its shares have no value.",
                "Give the holdings in a column named dollars, or real prices with --prices."
                if has_levels
                else "Give its prices with --prices, or take it out of the file and of --wealth.",
            )
        dollars[ticker_key(ticker)] = dollars.get(ticker_key(ticker), 0.0) + size * price
    warnings = [*holdings.warnings, *now.warnings]
    doubts = [*now.doubts, *holdings.doubts]
    own = set(map(ticker_key, chosen.tickers))
    held = {ticker: worth for ticker, worth in dollars.items() if worth or ticker in own}
    return replace(now, warnings=warnings, doubts=doubts), held


def _flow_due(goal: Goal, now: LatestPrices) -> float:
    """Return the net deposit of the latest close in money, or 0 if there is none."""
    if (money := goal.money) is None or now.elapsed > goal.periods:
        return 0.0
    flow = money.indexed[now.elapsed] * now.price_level + money.fixed[now.elapsed]
    return float(money.unit * flow)


def _of_the_stocks(
    chosen: Chosen, now: LatestPrices, held_back: Mask, others: Sequence[str]
) -> Iterator[str]:
    tickers = np.array(chosen.tickers)
    untraded = ~now.panel.tradable[-1]
    if now.panel.eligible is not None:
        if (leaving := untraded & ~now.panel.halted[-1]).any():
            yield f"No longer eligible, and so sold: {listing(tickers[leaving])}."
        untraded = now.panel.halted[-1]
    if untraded.any():
        yield f"No price on {now.day}, so no new position: {listing(tickers[untraded])}."
    if held_back.any():
        yield f"No longer in the index, and so not added to: {listing(tickers[held_back])}."
    if others:
        yield f"Not among the run's stocks, and so sold: {listing(others)}."


def _of_the_mandate(step: NextStep, traded: Accounts, account: Account) -> Iterator[str]:
    limits_trades = step.task.rules.limits_trades
    if limits_trades and traded.state["overridden"][0]:
        yield "The limits on holdings call for more trading than max_turnover or the band allows."
    if traded.state["breached"][0]:
        yield "A group's limit cannot be met today, for a stock that cannot be bought or the floor."
    if limits_trades and account.holdings is None:
        yield "Without --holdings this is a first purchase, free of max_turnover and the band."


def _of_the_run(chosen: Chosen, step: NextStep) -> Iterator[str]:
    manifest = chosen.manifest
    config = chosen.config
    name = chosen.entry.method
    if (seeds := len(manifest.experiment.test_seeds)) > 1:
        yield (
            f"These are the stocks of seed {chosen.seed} of {seeds}, a random draw. To choose your"
            " own, list them under stocks in the config."
        )
    if config.delay:
        yield f"The backtest filled such orders {counted(config.delay, 'close')} later."
    yield from outdated(chosen.folder, manifest, config, [name])
    facts = [policy.facts for policy in step.saved]
    fallbacks = [reason for reason, count in step.fallbacks.items() if count > 0]
    for reason in (*training_warnings(facts, chosen.entry.leverage), *fallbacks):
        yield f"{name}, {reason}."
