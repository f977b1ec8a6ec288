"""Compute today's positions from a saved policy, with the backtest's own trading code.

It works from the run's manifest, so the price file may have grown or been adjusted since training.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.account import trade_today
from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import FREE
from emvcli.config.schema import Config, Data
from emvcli.config.validation import placed_in
from emvcli.engine.fits import Fits
from emvcli.engine.saved_run import SavedRun, open_run, outdated
from emvcli.errors import InputError, SettingError, amount, counted, listing, suggest
from emvcli.experiment.data.files import locate_data, search_path
from emvcli.experiment.data.inputs import needs_index, read_inputs
from emvcli.experiment.data.trading_days import TradingDays
from emvcli.experiment.design.goal import make_goal
from emvcli.experiment.design.groups import with_todays_groups
from emvcli.experiment.design.random_streams import Purpose, stream
from emvcli.experiment.setup import DataReader
from emvcli.market.readers.holdings.positions import read_holdings
from emvcli.market.readers.names import ticker_key
from emvcli.methods.base import Goal, PolicyContext
from emvcli.orders.after_a_loss import raised_risk
from emvcli.orders.latest_prices import LatestPrices, read_latest_prices
from emvcli.orders.latest_signals import with_signals
from emvcli.orders.order_list import Allocation, Position
from emvcli.orders.updated_odds import updated_odds
from emvcli.orders.within_mandate import OrderLimits
from emvcli.store.bundles import Bundle, load_bundle
from emvcli.store.manifest import Manifest, ResultEntry
from emvcli.store.records import training_warnings
from emvcli.stress_tests.scenarios import whose_means

_SLACK = 1.001  # for a wealth that was rounded


@dataclass(frozen=True)
class Account:
    """The user's wealth, and their holdings, today."""

    wealth: float
    start_wealth: float | None = None  # by default the plan starts now
    holdings: Path | None = None


@dataclass(frozen=True)
class Choice:
    """Which result to trade, and on what prices. None means the first, or the run's own."""

    method: str | None = None
    leverage: str | None = None
    seed: int = 0
    prices: Path | None = None
    as_of: date | None = None


def allocate(run: SavedRun, account: Account, choice: Choice) -> Allocation:
    """Return the target positions, with the odds if the run has a goal."""
    folder, (manifest, document, config) = run.folder, open_run(run)
    if (data := config.data) is None:
        raise InputError(
            folder, "a simulated market has nothing to buy.", "Use a run on real prices."
        )
    entry = _entry(manifest, config, choice)
    method, tickers = config.methods[entry.method], _tickers(manifest, config, entry, choice.seed)
    if choice.prices is not None:  # the run's own file may have held returns
        data = data.model_copy(
            update={"prices": str(choice.prices.resolve()), "kind": None, "percent": False}
        )
    with placed_in(document):
        roles: tuple[str, ...] = (
            ("prices", "factors", "index") if method.traits().looks_back else ("prices",)
        )
        roles += ("inflation",) if config.in_money else ()
        folders = search_path(run.data, document.folders)
        files = locate_data(data, folders, roles)
        config = with_todays_groups(config, manifest.experiment, folders)
    with suppress(SettingError):  # without the cash rate's file, a warning says what is assumed
        files |= locate_data(data, folders, ["factors"])
    inputs = read_inputs(data, files, needs_index([method]), stored=True)
    calendar = TradingDays.of(inputs.prices.prices, manifest.experiment.investable(config.stocks))
    inputs, as_of = calendar.applied(inputs), calendar.meant_by(choice.as_of)
    now = read_latest_prices(manifest, config, inputs, method, tickers, as_of)
    with placed_in(document):
        now = with_signals(now, config, manifest.experiment, method, inputs, tickers, folders)

    goal = make_goal(
        config, manifest.periods, manifest.period_years, manifest.experiment.training_rates
    )
    # One discounted dollar of the backtest is this many of today's.
    start = _start_wealth(account, goal)
    unit = account.wealth if start is None else start * now.growth
    real = now.growth / now.price_level if goal.in_todays_money else 1.0
    held, warnings = _held(account.holdings, data, now)
    holdings_value = sum(held.values())
    holdings = np.array([held.pop(ticker_key(ticker), 0.0) for ticker in tickers])
    saved = _saved(folder, manifest, entry, choice.seed, now.elapsed)
    rules = config.rules(method, entry.leverage, goal.period_years, tickers)
    actions = stream(config.random_state, Purpose.ACTIONS, choice.seed)
    context = PolicyContext(
        goal,
        [policy.arrays for policy in saved],
        len(now.panel.returns),
        tickers,
        lambda seed: actions,
        closes=now.closes,
        signals=now.panel.signals.described if now.panel.signals else (),
        limits=method.solves_under(rules),
    )
    try:
        note = method.check(now.panel, manifest.experiment.tickers, tickers)
    except SettingError as error:
        raise InputError(entry.method, error.problem, error.fix) from error
    # What is held outside the run's stocks is sold first, and its fee leaves less to invest.
    rates = np.full(len(tickers) + len(held), config.costs.trade_bps_of([*tickers, *held])) / 1e4
    wealth = account.wealth - float(rates[len(tickers) :] @ np.abs(list(held.values())))
    policy, period = method.policy(context), min(now.elapsed, goal.periods - 1)
    trade = trade_today(policy, rules, now.panel, period, wealth / unit, holdings / unit, real)

    def weights_at(wealth: float) -> Floats:
        free = replace(rules, costs=FREE)
        account = trade_today(policy, free, now.panel, period, wealth, 0 * holdings, real)
        return account.weights.ravel()

    odds, means, alerts = None, "", _alerts(account, holdings_value, goal.periods - now.elapsed)
    alerts[:0] = [*now.suspect_moves([*tickers, *held]), *now.alerts]
    has_odds = goal.in_todays_money and not method.traits().looks_back
    if now.elapsed < goal.periods and (has_odds or (method.traits().trained and now.elapsed)):
        try:
            setup = DataReader(run.data).set_up(config, document.folders, manifest.experiment)
        except InputError as error:
            lacking = "There are no odds" if has_odds else "Its risk is not checked"
            warnings.append(f"{lacking}, for want of the training prices: {error.problem}")
        else:
            test = setup.experiment.test.showing(method.traits().signals)
            test = replace(test, seeds=test.seeds[[choice.seed]])
            alerts += raised_risk(weights_at, wealth / unit, unit, goal, test, now)
            if has_odds:
                odds, doubts = updated_odds(config, test, goal, policy, rules, now, wealth / unit)
                means = whose_means(config, test, goal)
                warnings += doubts

    limits, left = None, wealth - unit * float(trade.state["fee"][0])
    if (rules.groups or rules.max_turnover is not None) and left > 0:
        limits = OrderLimits(rules, left, holdings, unit * trade.positions[0])
    targets = zip(tickers, (unit * trade.positions[0]).tolist(), holdings.tolist(), strict=True)
    lines = [*targets, *((ticker, 0.0, dollars) for ticker, dollars in held.items())]
    untraded = [
        t for t, tradable in zip(tickers, now.panel.tradable[-1], strict=True) if not tradable
    ]
    warnings += [
        *now.warnings,
        *inputs.doubts,
        *_cautions(manifest, config, account, now, choice.seed),
    ]
    warnings += outdated(folder, manifest, config, [entry.method])
    warnings += _of_the_mandate(trade.state[0], account, rules)
    warnings += _refit_due(manifest, config, entry, now.elapsed, folder)
    if untraded:
        warnings.append(f"No price on {now.day}, so no new position: {listing(untraded)}.")
    if held:
        warnings.append(f"Not among the run's stocks, and so sold: {listing(held)}.")
    warnings += [f"{entry.method}: {note}"] if note else []
    reasons = (
        *training_warnings([policy.facts for policy in saved], entry.leverage),
        *+context.fallbacks,
    )
    warnings += [f"{entry.method}, {reason}." for reason in reasons]
    return Allocation(
        experiment=manifest.title,
        method=entry.method,
        cap=entry.leverage,
        as_of=str(now.day),
        wealth=account.wealth,
        target_wealth=(goal.money.aim if goal.money else goal.target) * unit / real,
        periods_left=max(goal.periods - now.elapsed, 0),
        capped=bool(trade.state["capped"][0]),
        positions=[
            Position(ticker, now.price(ticker), target, before, rate)
            for (ticker, target, before), rate in zip(lines, rates.tolist(), strict=True)
        ],
        alerts=alerts,
        warnings=warnings,
        odds=odds,
        market=manifest.experiment.market,
        means=means,
        flow_due=_flow_due(goal, now),
        limits=limits,
    )


def _of_the_mandate(state: np.void, account: Account, rules: Rules) -> list[str]:
    cautions = {
        "The limits on holdings call for more trading than max_turnover or the band allows.": (
            rules.limits_trades and state["overridden"]
        ),
        "A group's limit cannot be met today, for a stock with no price or for the floor.": state[
            "breached"
        ],
        "Without --holdings this is a first purchase, free of max_turnover and the band.": (
            rules.limits_trades and account.holdings is None
        ),
    }
    return [caution for caution, applies in cautions.items() if applies]


def _refit_due(
    manifest: Manifest, config: Config, entry: ResultEntry, elapsed: int, folder: Path
) -> list[str]:
    if config.walk_forward is None or not entry.policies:
        return []
    due = manifest.fits(entry)[-1].start + (
        config.walk_forward.every or manifest.experiment.periods_a_year
    )
    warning = f"A refit is due, and these orders are without it. Run emv backtest {folder}."
    return [warning] * (due <= elapsed < manifest.periods)


def _flow_due(goal: Goal, now: LatestPrices) -> float:
    """Return the net deposit of the latest close in money, or 0 if there is none."""
    if (money := goal.money) is None or now.elapsed > goal.periods:
        return 0.0
    flow = money.indexed[now.elapsed] * now.price_level + money.fixed[now.elapsed]
    return float(money.unit * flow)


def _start_wealth(account: Account, goal: Goal) -> float | None:
    """Return the starting wealth in money, if it is known."""
    if (money := goal.money) is None or not (money.real or money.has_flows):
        return account.start_wealth or (money.unit if money else None)
    if account.start_wealth not in (None, money.start * money.unit):
        raise InputError(
            "--start-wealth",
            f"the run started with {amount(money.start * money.unit)}, and its goal is in money.",
            "Leave the flag out: --wealth alone says how the account stands.",
        )
    return money.unit


def _entry(manifest: Manifest, config: Config, choice: Choice) -> ResultEntry:
    usable = [
        entry
        for entry in manifest.results
        if not config.methods[entry.method].traits().trades_index
    ]
    names = list(dict.fromkeys(entry.method for entry in usable))
    name = choice.method or next(iter(names), "")
    if name not in names:
        raise InputError(
            "--method", f"the run has no method {name} that holds stocks.", suggest(name, names)
        )
    by_cap = {str(entry.leverage).lower(): entry for entry in usable if entry.method == name}
    if choice.leverage is None:
        return next(iter(by_cap.values()))
    try:
        return by_cap[
            "none" if choice.leverage.lower() in ("none", "null") else str(float(choice.leverage))
        ]
    except (KeyError, ValueError):
        raise InputError(
            "--leverage",
            f"{name} has no cap of {choice.leverage}.",
            f"Choose from: {listing(by_cap)}.",
        ) from None


def _tickers(manifest: Manifest, config: Config, entry: ResultEntry, seed: int) -> list[str]:
    seeds = manifest.experiment.test_seeds[: config.methods[entry.method].seeds]
    if seed >= len(seeds):
        raise InputError(
            "--seed", f"there is no seed {seed}.", f"Choose from 0 to {len(seeds) - 1}."
        )
    return seeds[seed]


def _saved(
    folder: Path, manifest: Manifest, entry: ResultEntry, seed: int, elapsed: int
) -> list[Bundle]:
    fits = Fits((fit.start, folder / fit.policy) for fit in manifest.fits(entry))
    files = fits.chosen(elapsed, [seed])
    if not all(file.exists() for file in files):
        raise InputError(
            folder, f"{entry.method} has not been trained.", f"Run emv train {folder}."
        )
    return [load_bundle(file) for file in files]


def _held(path: Path | None, data: Data, now: LatestPrices) -> tuple[dict[str, float], list[str]]:
    """Read the holdings as dollars by `ticker_key`, with the file's warnings."""
    if path is None:
        return {}, []
    holdings = read_holdings(path, data, now.prices)
    dollars: dict[str, float] = {}
    for ticker, size in holdings.amounts.items():
        price = now.price(ticker) if holdings.in_shares else 1.0
        if price is None:
            raise InputError(
                path,
                f"there is no price for {ticker}, so its shares have no value.",
                "Give the holdings in a column named dollars."
                if now.from_returns
                else "Give its prices with --prices, or take it out of the file and of --wealth.",
            )
        dollars[ticker_key(ticker)] = dollars.get(ticker_key(ticker), 0.0) + size * price
    return dollars, holdings.warnings


def _alerts(account: Account, holdings_value: float, periods_left: int) -> list[str]:
    alerts = {
        "The horizon has passed, so these orders aim at nothing: train again.": periods_left <= 0,
        f"The holdings are worth {holdings_value:,.0f}, more than the --wealth of"
        f" {account.wealth:,.0f}, so the account is taken to owe the difference. If it does not,"
        " correct --wealth.": holdings_value > _SLACK * account.wealth,
    }
    return [alert for alert, applies in alerts.items() if applies]


def _cautions(
    manifest: Manifest, config: Config, account: Account, now: LatestPrices, seed: int
) -> Sequence[str]:
    seeds = len(manifest.experiment.test_seeds)
    cautions = {
        f"{min(now.elapsed, manifest.periods)} of the {manifest.periods} periods have passed,"
        " and without --start-wealth"
        " the account is taken to have earned just the cash rate in them.": (
            account.start_wealth is None and now.elapsed > 0 and not config.in_money
        ),
        f"These are the stocks of seed {seed} of {seeds}, a random draw. To choose your own, list"
        " them under stocks in the config.": seeds > 1,
        f"The backtest filled such orders {counted(config.delay, 'close')} later.": config.delay
        > 0,
    }
    return [caution for caution, applies in cautions.items() if applies]
