"""The three built-in signals on real prices, decade by decade.

Usage: python -m benchmarks.decades DATA_FOLDER

The settings are the defaults, which were chosen on simulated markets: long only, no borrowing, 10
basis points a trade, and a target so high that EMV stays invested. The folder has Kenneth French's
49_Industry_Portfolios.csv and 100_Portfolios_10x10.csv under french/, and sp500/.
"""

import sys
import tempfile

import emvcli

SHARED = {
    "rebalance": "monthly",
    "target": 10.0,
    "leverage": 1.0,
    "long_only": True,
    "costs": {"trade_bps": 10},
    "signals": ["momentum", "reversal", "volatility"],
    "methods": {"emv": {}, "blind": {"kind": "emv", "signals": []}},
}
SP500 = {
    "data": {"prices": "sp500/monthly.csv", "factors": "sp500/factors_monthly.csv"},
    "stocks": 20,
    "seeding": "universal",
}
# The keys, the years of training, and each test's first and last year.
DECADES = [(year, year + 9) for year in range(1950, 2020, 10)]
SOURCES = {
    "49 industries": ({"data": {"prices": "french/49_Industry_Portfolios.csv"}}, 20, DECADES),
    "100 by size and value": ({"data": {"prices": "french/100_Portfolios_10x10.csv"}}, 20, DECADES),
    "S&P 500, d = 20": (SP500, 10, [(2000, 2009), (2010, 2017)]),
}


def main(data: str) -> None:
    print(
        "| Prices | Test | Kept: momentum, reversal, volatility | Over EMV without signals | p |"
        " Over equal weight |"
    )
    print("| --- | --- | --- | --: | --: | --: |")
    for name, (keys, years, tests) in SOURCES.items():
        for first, last in tests:
            start, middle, end = (f"{year}-12-31" for year in (first - years - 1, first - 1, last))
            windows = {
                "train": {"start": start, "end": middle},
                "test": {"start": middle, "end": end},
            }
            with tempfile.TemporaryDirectory() as folder:
                results = emvcli.run(SHARED | keys | windows, out=folder, data=data)
            row, signals = results.compare("blind").iloc[0], results.signals
            kept = ", ".join(
                f"{share:.0%}" + "−" * bool(tilt < 0)
                for share, tilt in signals[["kept", "tilt"]].to_numpy()
            )
            added = "| 0.00 | "
            if signals["kept"].any():
                low, high = row["difference_low"], row["difference_high"]
                added = f"| {row['difference']:+z.2f} ({low:+z.2f} to {high:+z.2f})"
                added += f" | {row['p_value']:.3f}"
            margin = results.table["difference"][0]
            print(f"| {name} | {first} to {last} | {kept} {added} | {margin:+z.2f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
