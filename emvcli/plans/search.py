"""Search for the value of a plan parameter that gives the wanted odds, in few trials."""

import math
from collections.abc import Callable
from statistics import NormalDist

from emvcli.plans.parameters import PlanParameter

# Odds this far above the confidence are near enough.
_SLACK = 0.004
_MOST_TRIALS = 12
# The usual rise in the odds' normal score per log of a parameter, which sizes the first step.
_USUAL_SLOPE = 3.0
_SURE = 0.9995  # higher odds count as this, since a certainty has no finite score


def needed(
    parameter: PlanParameter,
    tried: dict[float, float],
    odds_at: Callable[[float], float],
    confidence: float,
) -> float | None:
    """Return the least demanding value with odds of at least `confidence`, or None.

    Each trial trains a policy. `tried` maps values to odds: it starts with the plan as it is, and
    gains each trial.
    """
    sign = 1 if parameter.helps else -1
    wanted = _score(confidence + _SLACK / 2)
    slack = 0 if parameter.in_years else _SLACK

    def place(value: float) -> float:
        """Map a value to a scale on which the score rises, nearly in a straight line."""
        return sign * math.log(value + parameter.offset)

    for trial in range(_MOST_TRIALS + 1):
        enough = min((v for v in tried if tried[v] >= confidence), key=place, default=None)
        short = [v for v in tried if enough is None or place(v) < place(enough)]
        if trial == _MOST_TRIALS or (enough is not None and tried[enough] < confidence + slack):
            break
        if enough is not None and short:  # the answer is bracketed: interpolate, or else bisect
            too_little = max(short, key=place)
            low, high = place(too_little), place(enough)
            under, over = _score(tried[too_little]), _score(tried[enough])
            share = min(max((wanted - under) / max(over - under, 1e-9), 0.1), 0.9)
            guesses = [low + part * (high - low) for part in (share, 0.5)]
        else:  # extrapolate, and go further if rounding leads back to a value already tried
            *further, nearest = sorted(tried, key=place, reverse=enough is not None)
            slope = _USUAL_SLOPE
            if further:
                rise = _score(tried[nearest]) - _score(tried[further[-1]])
                slope = max(rise / (place(nearest) - place(further[-1])), _USUAL_SLOPE / 2**trial)
            step = (wanted - _score(tried[nearest])) / slope
            step = math.copysign(min(max(abs(step), 0.01), 20), 1 if enough is None else -1)
            guesses = [place(nearest) + step * stretch for stretch in (1, 2, 4, 8, 16, 32, 64)]
        values = (
            parameter.rounded(math.exp(min(sign * at, 50)) - parameter.offset) for at in guesses
        )
        if (value := next((value for value in values if value not in tried), None)) is None:
            break
        tried[value] = odds_at(value)
    return enough


def _score(odds: float) -> float:
    return NormalDist().inv_cdf(min(max(odds, 1 - _SURE), _SURE))
