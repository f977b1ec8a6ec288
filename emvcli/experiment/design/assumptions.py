"""State the rates that were found and the returns that were assumed, for the user to check."""

from emvcli.config.schema import Config
from emvcli.errors import listing
from emvcli.market.rates import Rates
from emvcli.methods.constrained.learner import FrontierLearner


def rates_note(
    config: Config, period_years: float, span: str, training: Rates, test: Rates | None = None
) -> str:
    """State the yearly cash rate and inflation. `span` is the training window, in words."""

    def figures(rates: Rates) -> list[str]:
        return [f"{rate:z.1%}" for rate in rates.yearly(period_years)[: 1 + has_inflation]]

    has_inflation = config.in_money and not config.lacks_inflation
    cash, *inflation = first = figures(training)
    said = f"cash earns {cash} a year" + "".join(f" and prices rise by {x}" for x in inflation)
    if test is not None and figures(test) != first:
        said = f"In training {said}; in the test, {' and '.join(figures(test))}."
    else:
        said = f"{span} {said}." if span and test is None else f"{said.capitalize()}."
    return said + " Inflation is taken as 0." * (config.in_money and not has_inflation)


def expected_returns_notes(config: Config, cash_rate: float) -> list[str]:
    """State each method's `expected_returns`, both over cash and in total."""
    users: dict[str, list[str]] = {}
    for name, method in config.methods.items():
        if isinstance(method, FrontierLearner) and method.view(cash_rate):
            view = listing(
                f"{ticker} {over:z.1%} over cash or {over + cash_rate * (1 + over):z.1%} in total"
                for ticker, over in method.view(cash_rate).items()
            )
            users.setdefault(view, []).append(name)
    return [f"Expected a year, by {listing(names)}: {view}." for view, names in users.items()]
