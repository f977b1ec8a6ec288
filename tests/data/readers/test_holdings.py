"""Made-up positions in the layouts of brokers' exports."""

import pandas as pd
import pytest

from emvcli.data.readers.holdings.positions import read_holdings
from emvcli.data.readers.options import ReadOptions
from emvcli.errors import InputError
from tests.builders import FAULTS
from tests.data.readers.writers import saved_by, xls

KNOWN = ("AAA", "BBB", "BRK-B")
BOTH = {"AAA": 30, "BRK-B": -5}
# Each export, and what its warnings say.
EXPORTS = {
    "Interactive Brokers, statement": (
        """Statement,Header,Field Name,Field Value
Statement,Data,Period,"July 25, 2023"
Trades,Header,DataDiscriminator,Asset Category,Symbol,Date/Time,Quantity,T. Price
Trades,Data,Order,Stocks,AAA,"2023-07-07, 15:39:46",10,98
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Open,Quantity,Value,Code
Open Positions,Data,Summary,Stocks,USD,AAA,-,30,3000,
Open Positions,Data,Lot,Stocks,USD,AAA,"2023-07-07, 15:39:46",10,1000,ST
Open Positions,Data,Lot,Stocks,USD,AAA,"2022-07-07, 15:39:46",20,2000,LT
Open Positions,Data,Summary,Stocks,USD,BRK B,-,-5,-1000,
Open Positions,Total,,Stocks,USD,,,,2000,
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Value
Open Positions,Data,Summary,Equity and Index Options,USD,AAA 17JAN27 200 C,1,100,600
Transfers,Header,Asset Category,Symbol,Date,Qty
Transfers,Data,Stocks,BBB,2023-01-05,7
""",
        ["not Statement, Trades, Transfers", "options or futures"],
    ),
    "Interactive Brokers, Flex with codes": (
        """"BOF","U0","Query","2","20231229"
"HEADER","TRNT","ClientAccountID","Symbol","Quantity"
"DATA","TRNT","U0","AAA","10"
"BOS","POST","Position"
"HEADER","POST","ClientAccountID","AssetClass","Symbol","ReportDate","Quantity","LevelOfDetail"
"DATA","POST","U0","STK","BBB","20231228","9","SUMMARY"
"DATA","POST","U0","STK","AAA","20231228","20","SUMMARY"
"DATA","POST","U0","STK","AAA","20231229","30","SUMMARY"
"DATA","POST","U0","STK","BRK B","20231229","-5","LOT"
"EOS","POST","4","0"
""",
        ["not TRNT", "only 2023-12-29 was read"],
    ),
    "Interactive Brokers, lots told by their dates": (
        "Symbol,Quantity,OpenDateTime\nAAA,30,\nAAA,20,20220707\nAAA,10,20230707\nBRK B,-5,\n",
        [],
    ),
    "Schwab, two accounts": (
        """"Positions for All-Accounts as of 09:13 PM ET, 02/04/2023"

"Individual ...123"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Security Type",
"AAA","AAA CORP","15","$100.00","$1,500.00","Equity",
"ZZZXX","PRIME MONEY","1,000","$1.00","$1,000.00","Cash and Money Market",
"Cash & Cash Investments","--","--","--","$490.20","Cash and Money Market",
"Account Total","--","--","--","$2,990.20","--",

"Roth ...456"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Security Type",
"AAA","AAA CORP","15","$100.00","$1,500.00","Equity",
"BRK/B","CLASS B","-5","$200.00","-$1,000.00","Equity",
"Positions Total","","--","--","$500.00","--",
""",
        ["count as cash: ZZZXX", "2 accounts"],
    ),
    "Fidelity": (
        """\ufeffAccount Number,Account Name,Symbol,Description,Quantity,Current Value,Type
Z1,Individual,ZZZXX**,HELD IN MONEY MARKET,,$12.34,Cash,
Z1,Individual,AAA,AAA CORP,30,$3000.00,Cash,
Z1,Individual,BRKB,CLASS B,-5,-$1000.00,Short,
Z1,Individual, -AAA260821C150,AAA AUG 21 2026 $150 CALL,-2,-$260.00,Margin,
Z1,Individual,Pending Activity,,,$5.00

"Made up for a test, and of no other use."

"Date downloaded Jun-01-2021 8:41 p.m ET"
""",
        ["count as cash: ZZZXX**", "mean BRK-B by BRKB", "options or futures"],
    ),
    "Vanguard, with a retirement plan": (
        """Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
1,AAA CORP,AAA,30,100,3000,
1,CLASS B,BRK B,-5,200,-1000,

Plan Number,Plan Name,Fund Name,Shares,Price,Total Value,
2,A PLAN,A TRUST,7,10,70,
""",
        ["not the table on line 5"],
    ),
    "a share class as Bloomberg has it": ("ticker;shares\nAAA;30\nBRK/B US Equity;-5", ["mean"]),
    "sides": ("ticker,position,shares\nAAA,long,30\nBRK B,short,5\nUSD CASH,long,9", []),
    "an option under its stock's symbol": (
        "Symbol,Asset Class,Quantity\nAAA,OPT,2\nAAA,Managed Futures,30\nBRK.B,STK,-5",
        ["options or futures"],
    ),
    "spaces": ("ticker shares\nAAA 30\nbrk.b -5", []),
    "xls": (xls(About=[["Hello"]], Held=[["Symbol", "Units"], *BOTH.items()]), ["sheet Held"]),
    "Parquet": (saved_by(pd.DataFrame(BOTH.items(), columns=["ticker", "shares"]).to_parquet), []),
}


def held(path, known=KNOWN):
    return read_holdings(path, ReadOptions(), known)


@pytest.mark.parametrize("broker", EXPORTS)
def test_only_positions_count_and_each_once(saved, broker):
    content, expected = EXPORTS[broker]
    holdings = held(saved(content))
    assert holdings.amounts == BOTH
    assert holdings.in_shares
    assert len(holdings.warnings) == len(expected)
    assert [w for w, part in zip(holdings.warnings, expected, strict=True) if part not in w] == []


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ibkr_flex_lots", {"AAA": 30}),
        ("vanguard", {"AAA": 30, "BBB": 40}),
        ("money_fund", {"AAA": 30}),
        ("class_space", BOTH),
    ],
)
def test_orders_start_from_what_is_held(emv, name, expected):
    emv.ok("run", FAULTS / "live.yaml", "--out", "live")
    rows = emv.rows("allocate", "live", "--wealth", 9000, "--holdings", FAULTS / f"{name}.csv")
    assert {row["ticker"]: row["held_shares"] for row in rows if row["held_shares"]} == expected


def test_a_money_fund_that_the_run_trades_is_a_holding():
    assert held(FAULTS / "money_fund.csv", ["AAA", "ZZZXX"]).amounts == {"AAA": 30, "ZZZXX": 6000}


def test_a_summary_that_is_not_marked_is_pointed_out(saved):
    holdings = held(saved("ticker,shares\nAAA,30\nAAA,20\nAAA,10\nBBB,1\nBBB,2"))
    assert holdings.amounts == {"AAA": 60, "BBB": 3}
    assert [doubt.problem[:14] for doubt in holdings.doubts] == ["one row of AAA"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Date,Action,Symbol,Quantity\n2023-01-05,Sell,AAA,10", "lists trades"),
        ("Symbol,Name,Quantity\nAAA,A, Inc,10", "line 2: the row has 4 cells"),
        ("Symbol,Quantity,Price\nAAA,100", "line 2: the row has 2 cells"),
        ("Symbol,Quantity\nAAA,10%", "is a percentage"),
        ("Fund,Quantity\nAAA,10", "column of tickers"),
    ],
)
def test_what_is_no_list_of_positions_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        held(saved(content))
