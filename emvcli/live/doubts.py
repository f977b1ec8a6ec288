"""The one check that comes before any orders. Each doubt names what would settle it."""

from collections.abc import Iterator, Mapping, Sequence

from emvcli.backtest.constraints import Rules
from emvcli.errors import InputError, counted, listing, suggest
from emvcli.live.choice import Account, Chosen
from emvcli.live.latest_prices import LatestPrices
from emvcli.market.tickers import spelling_among, ticker_key
from emvcli.text import pasteable

# Holdings may exceed the wealth by this share, as prices move between a statement and the close.
_SLACK = 0.02
# A loss between two closes may raise what an account owes to this many times what its cap allows.
_AFTER_A_LOSS = 2.0
# If this many stocks all close exactly where they did before, the row was probably copied.
_TOO_MANY_UNCHANGED = 3


def refuse_if_in_doubt(
    chosen: Chosen,
    rules: Rules,
    account: Account,
    now: LatestPrices,
    held: Mapping[str, float],
    flow_due: float,
    accepted: Sequence[str],
) -> None:
    """Raise one error with every reason why the orders may be wrong, if there is any."""
    doubts = list(_horizon(chosen, now))
    if not doubts:  # nothing else can be settled on a run that is over
        doubts = [
            *_refit(chosen, now),
            *now.doubts,
            *_moves(chosen, now, [*chosen.tickers, *held], accepted),
            *_copied_row(chosen, now),
            *_start_wealth(chosen, account, now),
            *_debt(rules, account, sum(held.values()), flow_due),
        ]
    if doubts:
        first, *others = doubts
        problems = [first.problem, *(f"Also {one.place}: {one.problem}" for one in others)]
        fixes = dict.fromkeys(one.fix for one in doubts)
        raise InputError(f"No orders. {first.place}", " ".join(problems), " ".join(fixes))


def _horizon(chosen: Chosen, now: LatestPrices) -> Iterator[InputError]:
    periods = chosen.manifest.periods
    if now.elapsed >= periods and chosen.method.has_horizon():
        yield InputError(
            chosen.folder,
            f"the horizon of {chosen.entry.method} is over: its {counted(periods, 'period')} had"
            f" passed by {now.day}.",
            "Train for a new one, with a horizon in the config that starts now.",
        )


def _refit(chosen: Chosen, now: LatestPrices) -> Iterator[InputError]:
    config = chosen.config
    manifest = chosen.manifest
    if config.walk_forward is None or not chosen.entry.policies:
        return
    every = config.walk_forward.every or manifest.experiment.periods_a_year
    due = manifest.fits(chosen.entry)[-1].start + every
    if not due <= now.elapsed < manifest.periods:
        return
    fix = f"Run emv backtest {pasteable(chosen.folder)}"
    if config.test is not None and config.test.end is not None:
        fix += " --set test.end=latest"
        if config.horizon is not None:  # or it would be a variant, in another folder
            fix += f" --out {pasteable(chosen.folder)}"
    if config.data is not None and (config.data.factors or config.data.inflation):
        fix += ", once the files of rates reach that close too"
    yield InputError(
        chosen.folder,
        f"{chosen.entry.method} was due to be trained again after {counted(due, 'period')}, and"
        f" {now.elapsed} have passed.",
        f"{fix}.",
    )


def _moves(
    chosen: Chosen, now: LatestPrices, tickers: Sequence[str], accepted: Sequence[str]
) -> Iterator[InputError]:
    real = set()
    for name in accepted:
        if (ticker := spelling_among(name, now.history.columns)) is None:
            raise InputError("--accept", f"{name} has no prices.", suggest(name, tickers))
        real.add(ticker)
    data = chosen.config.data
    assert data is not None
    # The config vouches for the past. Only the flag can vouch for a move that has just come.
    moves = [
        move
        for move in now.suspect_moves(tickers, chosen.reads_past)
        if ticker_key(move.ticker) not in real
        and (move.date >= now.latest_period_from or not data.accepts(move.ticker))
    ]
    if moves:
        flags = " ".join(dict.fromkeys(f"--accept {pasteable(move.ticker)}" for move in moves))
        fix = f"Correct or adjust the prices or, if the moves are real, add {flags}."
        if any(move.date < now.latest_period_from for move in moves):
            fix += (
                " To vouch for earlier moves once, list them in the config under data.accept, and"
                " run it again."
            )
        problem = f"these moves may be errors or unadjusted splits: {listing(moves)}."
        yield InputError(now.source, problem, fix)


def _copied_row(chosen: Chosen, now: LatestPrices) -> Iterator[InputError]:
    rows = now.history[list(map(ticker_key, chosen.tickers))].iloc[-2:].dropna(axis=1).to_numpy()
    if len(rows) == 2 and rows.shape[1] >= _TOO_MANY_UNCHANGED and (rows[0] == rows[1]).all():
        yield InputError(
            now.source,
            f"every price on {now.day} is that of the row before.",
            "Fill in that day's closes or, if the market was shut, delete the row.",
        )


def _start_wealth(chosen: Chosen, account: Account, now: LatestPrices) -> Iterator[InputError]:
    if chosen.reads_wealth and account.start_wealth is None:
        yield InputError(
            "--start-wealth",
            f"what {chosen.entry.method} holds depends on how the account has done in the"
            f" {counted(now.elapsed, 'period')} since its start.",
            f"Give the account's value on {now.start} with --start-wealth.",
        )


def _debt(rules: Rules, account: Account, worth: float, flow_due: float) -> Iterator[InputError]:
    """Doubt a wealth that is further under the holdings than the run's own borrowing explains."""
    if rules.fully_invested:
        may_borrow = 0.0
    elif rules.leverage is None or rules.cap_on == "stock":
        return
    else:
        may_borrow = _AFTER_A_LOSS * max(rules.leverage - 1, 0.0)
    most = (1 + may_borrow + _SLACK) * account.wealth - min(flow_due, 0.0)
    if worth > most and not account.owes:
        yield InputError(
            account.holdings,
            f"the holdings are worth {worth:,.0f}, and --wealth is only {account.wealth:,.0f}.",
            "Correct either or, if the account owes the difference, add --owes.",
        )
