"""Learn the Lagrange multiplier w, which makes mean terminal wealth meet the target."""

_LEAST_SENSITIVITY = 0.01


class Multiplier:
    """The paper's update w −= α·(mean x_T − z), divided by the sensitivity dE[x_T]/dw.

    Without the division, w converges very slowly when θT is small. The sensitivity is
    1 − mean ∏(1 − p). It is averaged over the latter half of the updates so far, because w diverges
    on the last one alone. A round with an extreme return has a far larger sensitivity of its own,
    and its step is cut so that w moves no further than that round's own solution.
    """

    def __init__(self, target: float, step: float) -> None:
        self.value = target
        self._target, self._step = target, step
        self._totals = [0.0]

    def update(self, terminal_mean: float, gap_left: float) -> None:
        """`gap_left` is the mean of ∏(1 − p) over the episodes that gave `terminal_mean`."""
        self._totals.append(self._totals[-1] + 1 - gap_left)
        updates = len(self._totals) - 1
        sensitivity = (self._totals[-1] - self._totals[updates // 2]) / (updates - updates // 2)
        miss = terminal_mean - self._target
        least = max(self._step * abs(1 - gap_left), _LEAST_SENSITIVITY)
        self.value -= self._step * miss / max(sensitivity, least)
