"""State the rates that were found and the returns that were assumed, for the user to check."""

from emvcli.config.schema import Config
from emvcli.errors import listing
from emvcli.market.rates import Rates
from emvcli.methods.constrained.learner import FrontierLearner


def rates_note(
    config: Config, period_years: float, span: str, training: Rates, test: Rates | None = None
) -> str:
    """State the yearly cash rate and inflation. `span` is the training window, in words."""
    has_inflation = config.in_money and not config.lacks_inflation

    def figures(rates: Rates) -> list[str]:
        cash, inflation = (f"{rate:z.1%}" for rate in rates.yearly(period_years))
        return [cash, inflation] if has_inflation else [cash]

    in_training = figures(training)
    said = f"cash earns {in_training[0]} a year"
    if has_inflation:
        said += f" and prices rise by {in_training[1]}"
    if test is not None and figures(test) != in_training:
        said = f"In training {said}; in the test, {' and '.join(figures(test))}."
    elif span and test is None:
        said = f"{span} {said}."
    else:
        said = f"{said.capitalize()}."
    if config.in_money and not has_inflation:
        said += " Inflation is taken as 0."
    return said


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
