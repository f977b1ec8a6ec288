"""Figures as their authors published them. They are only ever shown, under their source's name."""

from typing import NamedTuple


class Published(NamedTuple):
    annual_return: float  # not annualized for monthly DDPG
    sharpe: float
    hours: float  # of training, on a MacBook Air


PAPER_CAP = 2.0
# The first and last close of each of Wang's tests, as exactly as he gives them.
TEST_DATES = {"monthly": ("2000-09", "2010-09"), "daily": ("2018-01-09", "2019-01-09")}
# Wang (arXiv:1907.11718), Table 1: universal training, L = 200%.
TABLE = {
    ("monthly", 20, "emv"): Published(0.108, 0.797, 0.31),
    ("monthly", 60, "emv"): Published(0.112, 1.323, 4.34),
    ("monthly", 100, "emv"): Published(0.063, 1.627, 1.53),
    ("monthly", 20, "ddpg"): Published(-3.001, -0.411, 4.23),
    ("monthly", 60, "ddpg"): Published(4.763, 0.359, 5.32),
    ("monthly", 100, "ddpg"): Published(-6.534, -0.432, 6.68),
    ("daily", 50, "emv"): Published(0.449, 1.347, 1.36),
    ("daily", 75, "emv"): Published(0.330, 1.370, 5.54),
    ("daily", 100, "emv"): Published(0.179, 1.124, 1.63),
    ("daily", 50, "ddpg"): Published(-1.896, -0.096, 6.20),
    ("daily", 75, "ddpg"): Published(-0.279, -0.012, 8.45),
    ("daily", 100, "ddpg"): Published(-6.406, -0.219, 14.42),
}

# Wang and Zhou (arXiv:1904.11392): EMV's terminal Sharpe ratio on one stock, by (μ, σ).
ONE_STOCK_MARKET = {"rate": 0.02, "years": 1.0, "steps": 252}
ONE_STOCK_TARGET = 1.4


def _by_market(*rows: tuple[float, ...]) -> dict[tuple[float, float], float]:
    """Key figures by (μ, σ), from a row for each σ."""
    return {
        (mu, sigma): figure
        for sigma, row in zip((0.1, 0.2, 0.3, 0.4), rows, strict=True)
        for mu, figure in zip((-0.5, -0.3, -0.1, 0.0, 0.1, 0.3, 0.5), row, strict=True)
    }


ONE_STOCK = _by_market(
    (5.107, 3.039, 1.218, 0.180, 0.769, 2.785, 4.772),
    (2.606, 1.598, 0.625, 0.123, 0.395, 1.387, 2.350),
    (1.682, 0.992, 0.380, 0.092, 0.300, 0.921, 1.583),
    (1.385, 0.839, 0.287, 0.070, 0.202, 0.716, 1.174),
)
# Jia and Zhou (JMLR 23(275) and 24(161)): the same ratio out of sample, by kind and whether online.
JIA_ZHOU = {
    ("actor_critic", False): _by_market(
        (8.15, 4.37, 1.37, 0.12, 0.84, 3.71, 7.35),
        (3.98, 2.10, 0.62, 0.04, 0.35, 1.78, 3.58),
        (2.54, 1.32, 0.37, 0.02, 0.18, 1.12, 2.28),
        (1.80, 0.93, 0.25, 0.01, 0.10, 0.73, 1.60),
    ),
    ("actor_critic", True): _by_market(
        (7.43, 3.84, 1.24, 0.12, 0.85, 4.31, 10.82),
        (3.65, 1.89, 0.62, 0.04, 0.36, 1.94, 4.80),
        (2.36, 1.23, 0.39, 0.02, 0.17, 1.05, 2.10),
        (1.70, 0.90, 0.25, 0.01, 0.08, 0.77, 1.52),
    ),
    ("q_learning", False): _by_market(
        (6.805, 3.762, 1.272, 0.202, 0.831, 3.224, 6.147),
        (3.377, 1.867, 0.631, 0.100, 0.412, 1.600, 3.050),
        (2.223, 1.229, 0.415, 0.066, 0.271, 1.053, 2.008),
        (1.638, 0.905, 0.306, 0.048, 0.196, 0.776, 1.479),
    ),
}
JIA_ZHOU_STEPS = {"actor_critic": 252, "q_learning": 25}
