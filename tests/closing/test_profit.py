"""The profit by source, and the ledgers that it is read from."""

from decimal import Decimal

import openpyxl
import pytest

import pipeline
from helpers import POLICY, basis_of, policy_file, read_csv, refusal, write

ENDOW = {"product": "endowment", "mortality": "tmi2019", "interest": 0.05}
PLANS = {
    "ENDOW": ENDOW | {"business_line": "Savings"},
    "DOLLAR": ENDOW | {"business_line": "Savings", "currency": "USD"},
    "TERM": ENDOW | {"business_line": "Risk", "product": "term"},
    "CLAIM": {"method": "supplied", "reserve_kind": "claims", "business_line": "Risk"},
    "STORM": {"method": "supplied", "reserve_kind": "catastrophe", "business_line": "Risk"},
}
HEADER = "business_line,currency,premiums,investment_income,claims,commission,expenses,other\n"
LEDGER = (
    HEADER + "Savings,IDR,900,80,70,6,5,-4\nSavings,USD,30,,,,,\nRisk,IDR,500.25,0,2000,0,0,0\n"
)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("profit")
    basis = basis_of(PLANS, folder / "basis.toml")
    for date, claim, status in (("2026-11-30", 3000, ""), ("2026-12-31", 1000, "lapsed")):
        rows = [
            POLICY | {"policy_id": p, "plan": p, "premium_frequency": 12} for p in list(PLANS)[:3]
        ]
        rows.append(POLICY | {"status": status})
        rows += [
            {"policy_id": plan, "plan": plan, "supplied_reserve": amount}
            for plan, amount in (("CLAIM", claim), ("STORM", claim / 10))
        ]
        pipeline.value(policy_file(rows, folder / "policies.csv"), basis, date, folder / date)
    return folder / "2026-11-30", folder / "2026-12-31"


def closed(runs, ledger, name="ledger.csv"):
    return pipeline.close(*runs, "close", actuals=write(name, ledger), overwrite=True)


def by_source(close, group, currency="IDR"):
    rows = close.profit.filter(currency=currency, group=group)
    return {source: tuple(amounts) for _, _, source, *amounts in rows.rows()}


def line(close, name, *plans):
    return sum(close.movement.filter(currency="IDR", plan=p, line=name)["amount"][0] for p in plans)


def test_each_source_has_its_items_and_its_lines(runs):
    close = closed(runs, LEDGER)
    savings, risk = by_source(close, "Savings"), by_source(close, "Risk")
    premiums, lapse = (line(close, name, "ENDOW") for name in ("premiums", "released_lapse"))
    assert savings["premiums"] == (900, premiums, 900 - premiums)
    assert savings["interest"][:2] == (80, line(close, "interest", "ENDOW"))
    assert savings["surrenders"] == (0, lapse, -lapse)
    assert (savings["expenses"], savings["other"][0]) == ((-11, 0, -11), -4)
    assert risk["claims"][:2] == (-2000, -2000 + line(close, "cost_of_insurance", "TERM"))
    assert risk["other"][1] == -200 + line(close, "rounding", "TERM")
    change = line(close, "closing", "TOTAL") - line(close, "opening", "TOTAL")
    income = 900 + 80 - 70 - 6 - 5 - 4 + Decimal("500.25") - 2000
    total = by_source(close, "TOTAL")
    assert total.pop("TOTAL") == (income, change, income - change)
    assert sum(profit for *_, profit in total.values()) == income - change
    assert by_source(close, "TOTAL", "USD")["TOTAL"][0] == 30
    columns = ["currency", "group", "source", "actual", "reserve_change", "profit"]
    assert list(read_csv("close/profit.csv")[0]) == columns
    assert (close.warnings, pipeline.verify("close").differences) == ([], [])


def test_a_group_with_no_ledger_row_is_shown_as_such_and_never_as_a_profit(runs):
    close = closed(runs, "plan,premiums\nTERM,7\nclaim,0\nSTORM,\n")
    fall = line(close, "closing", "ENDOW") - line(close, "opening", "ENDOW")
    assert fall < 0
    assert by_source(close, "ENDOW") == {"no_ledger_row": (None, fall, None)}
    assert by_source(close, "TOTAL")["no_ledger_row"] == (None, fall - 200, None)
    counted = sum(by_source(close, plan)["TOTAL"][2] for plan in ("TERM", "CLAIM"))
    assert by_source(close, "TOTAL")["TOTAL"][2] == counted
    assert list(by_source(close, "TOTAL", "USD")) == ["no_ledger_row"]
    assert "no row for ENDOW, STORM in IDR, so NO profit" in close.warnings[0]
    page = (close.folder / "report.html").read_text(encoding="utf-8")
    assert "Profit of the groups that have a ledger row" in page
    assert pipeline.verify("close").ok


@pytest.mark.slow
def test_a_ledger_is_read_as_people_save_it(runs):
    expected = closed(runs, "plan,premiums,claims,other\nTERM,1234567.5,0,-1000\n").profit
    text = "Buku besar\n\nKode Produk;Premi (Rp);Klaim;Lain-lain;Keterangan\n"
    text += "term;Rp 1.234.567,50;-;(1.000);x\nJumlah;1.234.567,50;-;(1.000);\n"
    close = closed(runs, text)
    assert close.profit.equals(expected)
    assert not any("DIFFERS" in warning for warning in close.warnings)
    cut = closed(runs, text.replace("Jumlah;1.", "Jumlah;9."))
    assert "row 5 is a total, but its 'Premi (Rp)' DIFFERS" in cut.warnings[-1]
    book = openpyxl.Workbook()
    for row in (["Plan", "Premiums", "Other"], ["TERM", 1234567.5, -1000]):
        book.active.append(row)
    book.save("ledger.xlsx")
    assert pipeline.close(*runs, "other", actuals="ledger.xlsx").profit.equals(expected)
    book.copy_worksheet(book.active)
    book.save("ledger.xlsx")
    assert "several sheets" in refusal(pipeline.close, *runs, "other", actuals="ledger.xlsx")


@pytest.mark.parametrize(
    ("ledger", "words"),
    [
        ("plan,premiums\nTREM,1", "row 2: 'TREM' is no plan of either run. Did you mean TERM?"),
        ("plan,premiums,tax\nTERM,1,2", "'tax' is no item of a ledger. The items are premiums,"),
        ("plan,currency,claims\nTERM,SGD,1", "row 2: TERM has no plan in the currency 'SGD'"),
        ("plan,business_line,claims\nTERM,Risk,1", "has both plan and business_line. Keep"),
        ("business_line,claims\nSavings,1", "row 2: Savings has plans in several currencies"),
        ("plan,claims\nTERM,1\nterm,2", "row 3: TERM in IDR is in row 2 too. Add them up"),
        ("plan,claims\nTERM,-1", "row 2: 'claims' is negative. Write both income and outgo"),
        ("plan,claims\nTERM,many", "row 2: 'many' under 'claims' is not an amount"),
        ("plan;claims\nTERM;1.000", "do not show one decimal mark, as in '1.000' in row 2"),
        ("plan,claims\nTERM,1\n,2", "row 3: it has amounts but no plan"),
        ("plan,claims (Rp)\nDOLLAR,1", "is in IDR, but its row is in USD"),
        ("plan,claims,\nTERM,1,2", "row 2: '2' stands in a column with no header"),
        ("plan,claims,klaim\nTERM,1,2", "both 'claims' and 'klaim' could be claims"),
        ("Dalam jutaan rupiah\nplan,claims\nTERM,1", "Give its amounts in whole currency units"),
        ("IDR mio\nplan,claims\nTERM,1", "says 'IDR mio'. Give its amounts in whole"),
        ("plan,claims\nTERM,1\nCatatan: dalam jutaan,", "says 'Catatan: dalam jutaan'"),
        ("plan,claims\nTERM,N/A", "row 2: 'N/A' under 'claims' is not an amount"),
        ("branch,claims\nTERM,1", "has no column for plan or business_line"),
        ("plan,currency\nTERM,IDR", "has no column of amounts"),
        ("plan,claims", "has a header but no amounts"),
    ],
)
def test_a_bad_ledger_is_refused(runs, ledger, words):
    message = refusal(closed, runs, ledger + "\n")
    assert message.startswith("ledger.csv")
    assert words in message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ledger", "words"),
    [
        ("Dalam Rupiah\nplan,claims\nTERM,1\nDOLLAR,2", "row 4 was read in USD"),
        ("plan,claims\nTERM,3.12E+11", "'3.12E+11' in row 2 looks shortened"),
        ("plan,claims\nTERM,100\nDOLLAR,200\nTotal,900", "row 4 is a total, but its 'claims'"),
        ("ENDOW,5\nplan,claims\nTERM,1", "starts with 'ENDOW' stands above the header"),
        ("plan,investment_income\nTERM,-1", "row 2: the investment income is negative"),
    ],
)
def test_a_doubtful_ledger_says_how_it_was_read(runs, ledger, words):
    assert words in closed(runs, ledger + "\n").warnings[-1]


@pytest.mark.slow
def test_a_plan_in_two_lines_must_be_split_by_them():
    basis = write(
        "basis.toml",
        "[plans.ENDOW]\nproduct = 'endowment'\nmortality = 'tmi2019'\ninterest = 0.05\n"
        "business_line = 'Old'\ncohorts = [{ issued_from = 2021-01-01, business_line = 'New' }]",
    )
    file = policy_file([POLICY, POLICY | {"policy_id": "B", "issue_date": "2022-01-01"}])
    runs = [pipeline.value(file, basis, day, day).folder for day in ("2026-11-30", "2026-12-31")]
    assert "Add --by business_line" in refusal(closed, runs, "business_line,claims\nOld,1\nNew,2\n")
    close = pipeline.close(*runs, "close", actuals="ledger.csv", by=["business_line"])
    old = close.movement.filter(business_line="Old")["amount"]
    assert by_source(close, "Old")["TOTAL"][:2] == (-1, old[-1] - old[0])
    assert pipeline.verify("close").ok
