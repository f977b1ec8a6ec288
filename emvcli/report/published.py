"""Figures as their authors published them. They are only ever shown, under their source's name."""

from typing import NamedTuple


class Published(NamedTuple):
    annual_return: float  # not annualized for monthly DDPG
    sharpe: float
    hours: float  # of training, on a MacBook Air


PAPER_CAP = 2.0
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
ONE_STOCK = {
    (mu, sigma): sharpe
    for sigma, row in {
        0.1: (5.107, 3.039, 1.218, 0.180, 0.769, 2.785, 4.772),
        0.2: (2.606, 1.598, 0.625, 0.123, 0.395, 1.387, 2.350),
        0.3: (1.682, 0.992, 0.380, 0.092, 0.300, 0.921, 1.583),
        0.4: (1.385, 0.839, 0.287, 0.070, 0.202, 0.716, 1.174),
    }.items()
    for mu, sharpe in zip((-0.5, -0.3, -0.1, 0.0, 0.1, 0.3, 0.5), row, strict=True)
}
