"""What the readers find reaches a run and its orders."""

from tests.builders import FAULTS

QUICK = {"methods": {"equal_weight": {}}, "stocks": ..., "seeds": ...}


def test_members_match_by_permno_and_a_doubtful_list_is_named(emv):
    emv.prices.set_axis(range(10000, 10008), axis=1).to_csv("prices.csv")
    spells = "".join(f"{10003 + n}.0,T{n},1976-07-01,\n" for n in range(244))
    (emv.folder / "members.csv").write_text("PERMNO,Ticker,start,end\n" + spells)
    said = emv.said(
        "run", emv.config(data={"prices": "prices.csv", "membership": "members.csv"}, **QUICK)
    )
    assert "Only 5 of the index's 244 members" in said
    assert "a placeholder" in said


def test_returns_bring_their_note_and_no_warning_of_splits(emv):
    returns = emv.prices.pct_change().iloc[1:]
    returns.iloc[40, 0] = -0.5
    returns.map("{:.4%}".format).to_csv("prices.csv")
    said = emv.said("run", emv.config(**QUICK))
    assert ("holds percentages" in said, "splits" in said) == (True, False)


def test_a_config_in_a_code_page_is_warned_of(emv):
    file = emv.folder / emv.config(**QUICK)
    file.write_bytes(file.read_bytes() + "name: Портфель\n".encode("cp1251"))
    assert "save it as UTF-8" in emv.said("run", file, "--out", "out")


def test_a_share_class_with_no_mark_is_the_runs_own(emv):
    emv.ok("run", FAULTS / "live.yaml", "--out", "live")
    (emv.folder / "held.csv").write_text("Symbol,Quantity\nBRKB,5")
    rows = emv.rows("allocate", "live", "--wealth", 9000, "--holdings", "held.csv")
    assert [row["held_shares"] for row in rows] == [0, 0, 5]
