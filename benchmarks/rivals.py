"""The same work as emv's, done by other libraries or in the plainest way."""

import numpy as np
import pandas as pd

from emvcli.arrays import Floats, Ints
from emvcli.backtest.constraints import Rules
from emvcli.methods.base import Goal
from emvcli.plans.config import PlanOverrides


def dated(values: Floats) -> pd.DataFrame:
    dates = pd.date_range("2000-01-31", periods=len(values), freq="ME")
    return pd.DataFrame(values, dates, [f"S{stock}" for stock in range(values.shape[1])])


def vectorbt_equal_weight(returns: Floats, seeds: Ints, fee: float) -> Floats:
    """All seeds in one compiled call, which is its quickest way."""
    import vectorbt as vbt

    prices = np.cumprod(np.vstack([np.ones(returns.shape[1]), 1 + returns]), axis=0)
    shares = np.append(np.full(len(returns), 1 / seeds.shape[1]), np.nan)[:, None]
    portfolios = vbt.Portfolio.from_orders(
        prices[:, seeds.ravel()],
        shares,
        size_type="targetpercent",
        group_by=np.repeat(np.arange(len(seeds)), seeds.shape[1]),
        cash_sharing=True,
        call_seq="auto",
        fees=fee,
        init_cash=1.0,
    )
    return portfolios.value().to_numpy()[-1]


def monteplan_mix(returns: Floats, overrides: PlanOverrides, paths: int) -> float:
    """Monthly deposits or withdrawals, and a constant mix, on blocks of the same returns."""
    import monteplan as mp
    from monteplan.config import schema

    years, yearly = int(overrides.years), 12 * (overrides.save or 0)
    account = schema.AccountConfig(
        account_type="roth", balance=overrides.wealth, annual_contribution=yearly
    )
    retirement = 40 + (
        years - 1 if overrides.save else 1
    )  # it needs a year of work, and one of rest
    ages = {"current_age": 40, "retirement_age": retirement, "end_age": 40 + years}
    plan = schema.PlanConfig(**ages, accounts=[account], monthly_spending=overrides.spend or 0)
    market = schema.MarketAssumptions(
        assets=[schema.AssetClass(name=name, weight=0.5) for name in ("bonds", "stocks")],
        expected_annual_returns=list(12 * returns.mean(axis=0)),
        annual_volatilities=list(12**0.5 * returns.std(axis=0)),
        correlation_matrix=np.eye(2).tolist(),
        return_model="bootstrap",
        historical_returns=returns.tolist(),
        bootstrap_block_size=60,
    )
    monthly = schema.PolicyBundle(rebalancing_months=list(range(1, 13)))
    return mp.simulate(
        plan, market, monthly, schema.SimulationConfig(n_paths=paths)
    ).success_probability


def bt_equal_weight(returns: Floats, fee: float) -> float:
    import bt

    prices = dated(np.cumprod(np.vstack([np.ones(returns.shape[1]), 1 + returns]), axis=0))
    steps = [bt.algos.SelectAll(), bt.algos.WeighEqually(), bt.algos.Rebalance()]
    test = bt.Backtest(
        bt.Strategy("equal", steps),
        prices,
        commissions=lambda shares, price: fee * abs(shares) * price,
        integer_positions=False,
    )
    test.run()
    return test.strategy.prices.iloc[-1] / 100


def cvx_equal_weight(returns: Floats, fee: float) -> float:
    import cvxportfolio as cvx

    padding = np.zeros((1, returns.shape[1]))
    data = dated(np.vstack([padding, returns, padding])).assign(USDOLLAR=0.0)
    market = cvx.UserProvidedMarketData(data, cash_key="USDOLLAR", min_history=pd.Timedelta(0))
    result = cvx.MarketSimulator(
        market_data=market, costs=[cvx.TransactionCost(a=fee, b=None)]
    ).backtest(cvx.Uniform(), data.index[1])
    return result.v.iloc[-1] / result.v.iloc[0]


def skfolio_markowitz(returns: Floats, goal: Goal) -> float:
    from skfolio.model_selection import WalkForward, cross_val_predict
    from skfolio.optimization import MeanRisk

    model = MeanRisk(min_weights=None, max_weights=None, min_return=goal.period_return)
    windows = WalkForward(train_size=goal.periods, test_size=1)
    return np.prod(1 + cross_val_predict(model, dated(returns), cv=windows).returns)


def skfolio_minimum_variance(returns: Floats, goal: Goal, rules: Rules) -> float:
    """Long only, with a limit on each weight and on each group."""
    from skfolio.model_selection import WalkForward, cross_val_predict
    from skfolio.optimization import MeanRisk

    rows = [np.isin(np.arange(returns.shape[1]), group.members) * 1.0 for group in rules.groups]
    most = [group.most for group in rules.groups]
    model = MeanRisk(max_weights=rules.max_weight, left_inequality=rows, right_inequality=most)
    windows = WalkForward(train_size=goal.periods, test_size=1)
    return np.prod(1 + cross_val_predict(model, dated(returns), cv=windows).returns)


def cvxpy_rwpi(returns: Floats, goal: Goal, delta: float) -> float:
    """Only the cone program goes to the solver: Markowitz's weights are in closed form."""
    import cvxpy as cp

    wealth, radius, target = 1.0, np.sqrt(delta), goal.period_return
    for close in range(goal.periods, len(returns)):
        window = returns[close - goal.periods : close]
        mean, covariance = window.mean(axis=0), np.cov(window.T, ddof=0)
        sides = np.column_stack([mean, np.ones_like(mean)])
        solved = np.linalg.solve(covariance, sides)
        start = solved @ np.linalg.solve(sides.T @ solved, [target, 1])
        floor = target - radius * np.linalg.norm(start)
        floor -= 1.645 * (window @ start).std() / np.sqrt(len(window))
        weights = cp.Variable(len(mean))
        penalty = radius * cp.norm(weights)
        risk = cp.norm(np.linalg.cholesky(covariance).T @ weights)
        rules = [cp.sum(weights) == 1, mean @ weights - penalty >= floor]
        cp.Problem(cp.Minimize(risk + penalty), rules).solve("CLARABEL")
        wealth *= 1 + weights.value @ returns[close]
    return wealth


def plain_emv(returns: Floats, seeds: Ints, goal: Goal, episodes: int) -> Floats:
    """EMV one period at a time, with the default settings. Returns the averaged slope."""
    rng, stocks, step_years = np.random.default_rng(0), seeds.shape[1], goal.period_years
    slope, decay, multiplier, total = np.zeros(stocks), 0.0, goal.target, np.zeros(stocks)
    second_moment = stocks * np.mean(returns**2) * np.eye(stocks)
    terminals, sensitivities = [], []
    for episode in range(episodes):
        if episode % 10 == 0:
            inverse = np.linalg.inv(second_moment)
        covariance = 0.1 * step_years / 2 * np.exp(-decay * step_years) * inverse
        gradient, moment, squares, left = np.zeros(stocks), np.zeros_like(inverse), 0.0, 1.0
        up = down = 1.0
        for period, row in enumerate(returns[:, seeds[rng.integers(len(seeds))]]):
            payoff = slope @ row
            variance = np.exp(decay * (goal.years - period * step_years)) * (row @ covariance @ row)
            noise = np.sqrt(variance) * rng.standard_normal()
            up += (multiplier - up) * payoff + noise
            down += (multiplier - down) * payoff - noise
            gradient += (1 - payoff) * row
            moment += np.outer(row, row)
            squares, left = squares + (1 - payoff) ** 2, left * (1 - payoff)
        step = 0.05 / (1 + episode / 200)
        slope = slope + step * inverse @ gradient / goal.periods
        second_moment += step * (moment / goal.periods - second_moment)
        decay += step * (-np.log(squares / goal.periods) / step_years - decay)
        terminals.append((up + down) / 2)
        sensitivities.append(1 - left)
        if episode % 10 == 9:
            sensitivity = max(np.mean(sensitivities[episode // 2 :]), 0.01)
            multiplier -= 0.05 * (np.mean(terminals[-10:]) - goal.target) / sensitivity
        total += slope * (episode >= episodes / 2)
    return total / (episodes / 2)


def bare_products(periods: int, stocks: int, episodes: int) -> None:
    """What EMV multiplies, on data that is already in place: RR', L⁻¹R, a·R, (1 − p)R and S⁻¹g."""
    rng = np.random.default_rng(0)
    paths, root = rng.normal(size=(10, periods, stocks)), rng.normal(size=(stocks, stocks))
    rows, slope = paths.reshape(-1, stocks), root[0]
    for _ in range(episodes // 10):
        _ = rows.T @ rows, rows @ root, root.T @ root
        for path in paths:
            _ = root @ ((path @ slope) @ path)
