"""The sample moments of a few stocks, as one compiled loop. NumPy's calls would take far longer."""

from emvcli.arrays import Floats
from emvcli.compiling import summing


@summing(entry=True)
def sample_moments(
    by_stock: Floats,
    degrees: int,
    means: Floats,
    covariances: Floats,
    unexplained: Floats,
    work: Floats,
) -> None:
    """Fill in each seed's moments, from its (d, periods) returns.

    `unexplained` gets the least variance of a stock that the stocks before it do not explain, over
    the mean variance. `work` is room for (d, periods + d) numbers.
    """
    stocks, periods = by_stock.shape[1:]
    for seed in range(len(by_stock)):
        covariance = covariances[seed]
        trace = 0.0
        for one in range(stocks):
            returns = by_stock[seed, one]
            own = work[one]
            total = 0.0
            for period in range(periods):
                total += returns[period]
            means[seed, one] = mean = total / periods
            for period in range(periods):
                own[period] = returns[period] - mean
            for other in range(one + 1):
                theirs = work[other]
                total = 0.0
                for period in range(periods):
                    total += own[period] * theirs[period]
                covariance[one, other] = covariance[other, one] = total / degrees
            trace += covariance[one, one]

        # Cholesky's factor goes in the rest of `work`. Its squared pivots are those variances.
        least = trace
        for one in range(stocks):
            for other in range(one + 1):
                left = covariance[one, other]
                for earlier in range(periods, periods + other):
                    left -= work[one, earlier] * work[other, earlier]
                if other < one:
                    work[one, periods + other] = left / work[other, periods + other]
                else:
                    least = min(least, left)
                    work[one, periods + one] = max(left, 0.0) ** 0.5
            if least <= 0:
                break
        unexplained[seed] = least * stocks / trace if trace > 0 else 0.0
