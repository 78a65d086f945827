"""The user's own list is read as it was meant, or refused with the remedy."""

from decimal import Decimal

import openpyxl
import polars as pl
import pytest

import pipeline
from helpers import BASIS, DATE, POLICY, policy_file, refusal, small_batches, write

OWN_ID = '[input]\ncolumns.policy_id = "Sertifikat"\n'


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ours")
    rest = {name: value for name, value in POLICY.items() if name != "policy_id"}
    rows = [{"Sertifikat": name} | rest for name in ("A1", "A2", "007", "G/1", "Total 5")]
    files = policy_file(rows, folder / "p.csv"), write(folder / "basis.toml", OWN_ID + BASIS)
    return pipeline.value(*files, DATE, folder / "run").folder


@pytest.fixture
def compare(run):
    def compared(other, **options):
        other = write("theirs.csv", other) if isinstance(other, str) and "\n" in other else other
        return pipeline.compare(run, other, "out", overwrite=True, **options)

    return compared


def theirs(comparison):
    rows = comparison.differences.drop_nulls("theirs").select("policy_id", "theirs").rows()
    return {policy: str(amount) for policy, amount in rows}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("theirs.xlsx")
    return "theirs.xlsx"


def test_an_indonesian_list_with_a_title_subtotals_and_signatures(compare, monkeypatch):
    small_batches(monkeypatch, block_bytes=60)
    found = compare(
        "Cadangan Premi\n\nNo;No. Polis;Nama;Metode Cadangan;Cadangan (Rp)\n"
        "1; A1 ;Total Abadi;NL;1.500\n2;A2;B;NL;(Rp 2.000,50)\n;Sub Total;;;-500,50\n"
        "3;007;C;NL;-\n4;Total 5;D;NL;900.000.000.000.000,01\n"
        "Jumlah;;;;899.999.999.999.499,51\n\n;Dibuat oleh;;;Jakarta\n"
    )
    assert theirs(found) == {
        "A1": "1500.00",
        "A2": "-2000.50",
        "007": "0.00",
        "Total 5": "900000000000000.01",
    }
    assert (found.their_column, found.warnings) == ("Cadangan (Rp)", [])


def test_a_workbook_keeps_its_numbers_apart_from_its_text(compare):
    rows = [["Valuasi"], ["Policy No", "Reserve"], ["A1", 10.125], ["A2", "1.250.000"], [7, 1.005]]
    found = compare(workbook(Notes=[["Read me"]], List=[*rows, [None, 1_250_011.13]]))
    assert theirs(found) == {"A1": "10.13", "A2": "1250000.00", "7": "1.01"}
    assert "our '007' and their '7'" in found.hints[0]


def test_several_sheets(compare):
    file = workbook(A=[["id", "reserve"], ["A1", 5]], B=[["id", "reserve"], ["A2", 6]])
    assert '--sheet "A"' in refusal(compare, file)
    assert theirs(compare(file, sheet=["A", "B"])) == {"A1": "5.00", "A2": "6.00"}
    assert "--sheet" in refusal(compare, file, sheet="C")


@pytest.mark.parametrize(
    ("amounts", "expected"),
    [
        (pl.Series([Decimal("9999999999999999.99"), None]), "9999999999999999.99"),
        (pl.Series([9007199254740993, None]), "9007199254740993.00"),
        (pl.Series([1e15, 1e-9]), "1000000000000000.00"),
        (pl.Series(["1.5E+6", None]), "1500000.00"),
    ],
)
def test_parquet_of_any_type(compare, amounts, expected):
    rows = {"policy_id": ["A1", "A2"], "reserve": amounts, "currency": "IDR"}
    pl.DataFrame(rows).write_parquet("theirs.parquet")
    assert theirs(compare("theirs.parquet"))["A1"] == expected


def test_the_id(compare):
    assert theirs(compare("No Polis,Sertifikat,Cadangan\nX,A1,5\n")) == {"A1": "5.00"}
    found = compare("Induk,Peserta,V\nG,1,5\nA1,,6\n", id=["induk", "Peserta"], column="V")
    assert theirs(found) == {"G/1": "5.00", "A1": "6.00"}
    assert "no id in common" in compare("id,reserve\nX,5\n").hints[0]


def test_a_stated_decimal_mark(compare):
    assert theirs(compare("id;reserve\nA1;1.500\n", decimal=",")) == {"A1": "1500.00"}
    assert theirs(compare("id;reserve\nA1;1.500\n", decimal=".")) == {"A1": "1.50"}


def test_a_total_that_the_rows_do_not_reach(compare):
    [warning] = compare("id,name,reserve\nA1,a,5\nA2,b,6\nTotal,,500\n").warnings
    assert "500.00 in row 4" in warning
    assert "11.00" in warning


@pytest.mark.parametrize(
    "text",
    [
        "id,reserve\nA1,USD 5\n",
        "id,Reserve (USD)\nA1,5\n",
        "id,reserve,Mata Uang\nA1,5,usd\n",
        "id,Reserve USD,currency\nA1,5,IDR\n",
    ],
)
def test_dollars_are_never_subtracted_from_rupiah(compare, text):
    found = compare(text)
    assert (
        found.differences.filter(policy_id="A1")["finding"].to_list() == ["currencies_differ"] * 2
    )
    assert dict(found.totals.select("currency", "theirs").rows()) == {"IDR": 0, "USD": 5}
    assert found.differing == 5


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("id,reserve\nA1,5\nA2,#REF!\n", {}, ["row 3", "'#REF!'", "--column"]),
        ("id,reserve\nA1,5 jt\n", {}, ["row 2", "'5 jt'"]),
        ("id,reserve\nA1,1e30\n", {}, ["row 2", "'1e30'"]),
        ("id,reserve\nA1,5\nA2,1\nA1 ,6\n", {}, ["row 2", "'A1'", "row 4", "--id"]),
        ("id,reserve\nA1,5\n,700\n", {}, ["row 3", "'700' has no policy id"]),
        ("id,reserve\n1.23457E+17,5\n", {}, ["row 2", "lost digits"]),
        ("id,reserve\nA1,5\nA2,1,500\nA3,5\n", {}, ["row 3", "the line has"]),
        ("id;reserve\nA1;1.500\n", {}, ["'1.500' in row 2 is ambiguous", "--decimal"]),
        ("id;reserve\nA1;1.5\nA2;1,5\n", {}, ["row 2", "row 3", "--decimal"]),
        ("id,Cadangan Awal,Cadangan Akhir\nA1,1,2\n", {}, ["'Cadangan Akhir'", "--column"]),
        ("id,reserve,reserve\nA1,1,2\n", {}, ["twice"]),
        ("id,premi\nA1,1\n", {}, ["id, premi", "--column"]),
        ("id,reserve\nA1,1\n", {"column": "V"}, ["no header 'V'", "id, reserve"]),
        ("id,reserve\nA1,1\n", {"id": ["id", "rider"]}, ["no header 'rider'", "--id"]),
        ("id,reserve\nA1,1\n", {"column": "id"}, ["both the id and the reserve"]),
        ("name,reserve\nA1,1\n", {}, ["name, reserve", "--id"]),
        ("id,reserve\n", {}, ["no policies"]),
        ("absent.csv", {}, ["does not exist"]),
        ("id,reserve\nA1,1\n", {"ours": "reserve_man"}, ["Did you mean reserve_mean?"]),
        *(("id,reserve\nA1,1\n", {"tolerance": t}, ["tolerance"]) for t in (-1, "1.000", "nan")),
    ],
)
def test_a_fault_gives_its_place_and_remedy(compare, tmp_path, text, options, words):
    message = refusal(compare, text, **options)
    assert [word for word in words if word not in message] == []
    assert not (tmp_path / "out").exists()


def test_errors_in_typed_cells_are_refused(compare):
    assert "row 2" in refusal(compare, workbook(A=[["id", "reserve"], ["A1", "#N/A"], ["A2", 5]]))
    pl.DataFrame({"id": ["A1"], "reserve": [float("nan")]}).write_parquet("theirs.parquet")
    assert "'NaN'" in refusal(compare, "theirs.parquet")


def test_an_id_that_starts_with_total_is_a_policy(compare):
    found = compare(
        "id,reserve\nTOTAL/001,100\nTOTAL.A,300\nTotal 7,700\nSub-total/JKT,1100\n"
        "JUMLAH:2,50\nTotal 2026,1150\n"
    )
    assert set(theirs(found)) == {"TOTAL/001", "TOTAL.A", "Total 7", "JUMLAH:2"}
    assert not found.warnings


@pytest.mark.parametrize("header", ["Reserve (all)", "Reserve (top)", "Reserve (net) IDR"])
def test_a_word_in_brackets_is_no_currency(compare, header):
    assert compare(f"id,{header}\nA1,5\n").totals["currency"].to_list() == ["IDR"]


def test_a_true_minus_sign(compare):
    found = compare("id;reserve\nA1;−1.500,25\nA2;−Rp 7\n007;Rp −8\n")
    assert theirs(found) == {"A1": "-1500.25", "A2": "-7.00", "007": "-8.00"}
