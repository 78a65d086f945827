"""CSV as insurers save it gives the clean file's results."""

import csv
import gzip
import json

import pytest

from extract import HEADER, read, rows, serial, text, with_dates
from helpers import csv_text, read_csv, refusal, reserves, small_batches

MONTHS = "Januari Februari Maret April Mei Juni Juli Agustus September Oktober November Desember"
INDONESIAN = [
    *("No. Polis", "Kode Produk", "Jenis Kelamin", "Tanggal Mulai", "Usia Masuk", "Tgl Lahir"),
    *("Uang Pertanggungan", "Masa Asuransi", "Masa Bayar", "Cara Bayar", "Status Polis"),
    *("Rating Mortalita", "branch"),
]


def dotted(amount):
    return f"{amount:,.2f}".translate(str.maketrans(",.", ".,"))


def headed(**names):
    return csv_text([[names.get(name, name) for name in HEADER], *rows()[1:]])


def with_empty(word):
    return csv_text([[word if cell is None else cell for cell in row] for row in rows()])


FORMS = {
    "semicolon": csv_text(rows(), delimiter=";"),
    "tab": csv_text(rows(), delimiter="\t"),
    "bar": csv_text(rows(), delimiter="|"),
    "sep line": "sep=;\n" + csv_text(rows(), delimiter=";"),
    "all quoted": csv_text(rows(), quoting=csv.QUOTE_ALL),
    "closing separators": text().replace("\n", ",\n"),
    "padded cells": text().replace(",", " , "),
    "gzip": gzip.compress(text().encode()),
    **{code: text().encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "windows-1252": text().encode("cp1252"),
    "CR LF": text().replace("\n", "\r\n"),
    "CR": text().replace("\n", "\r"),
    "no last line end": text().rstrip(),
    "titles": 'PT Asuransi Jiwa\n"Daftar polis, per 31/12/2026",,\n\n' + text(),
    "empty rows": text().replace("\n", "\n\n,,,,,,,,,,,,\n"),
    "empty columns": csv_text([["", *row[:3], "", *row[3:], ""] for row in rows()]),
    "columns reversed": csv_text([row[::-1] for row in rows()]),
    "Indonesian headers": csv_text([INDONESIAN, *rows()[1:]]),
    "headers in capitals": headed(**{name: name.upper().replace("_", " ") for name in HEADER[:-1]}),
    "UP": headed(sum_assured="UP (Rp)", policy_id="NO_POLIS", birth_date="Tanggal Lahir"),
    "Santunan": headed(sum_assured="Santunan", issue_date="Tgl. Mulai"),
    "Rp 10.000.000,00": text(sum_assured=lambda a: f"Rp {dotted(a)}"),
    "Rp. 10.000.000,-": text(sum_assured=lambda a: f"Rp. {dotted(a)}".replace(",00", ",-")),
    "10,000,000.00": text(sum_assured="{:,.2f}".format),
    "10 000 000,00": text(sum_assured=lambda a: dotted(a).replace(".", "\u00a0")),
    "1E+07": text(sum_assured=lambda a: "1E+07" if a == 10**7 else a),
    "35.0": text(issue_age=float, term=float, premium_frequency=float),
    "150%": text(mortality_rating="{:.0%}".format),
    "1,5": text(mortality_rating=lambda r: str(r).replace(".", ",")),
    **{word: with_empty(word) for word in ("NULL", "N/A", "-")},
    **{
        pattern: with_dates(f"{{:{pattern}}}".format)
        for pattern in (
            *("%Y-%m-%d 00:00:00", "%Y-%m-%dT13:45:10.000", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y"),
            *("%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%d/%m/%Y 00.00", "%d-%b-%y", "%B %d, %Y"),
        )
    },
    "17 Agustus 2019": with_dates(lambda d: f"{d.day} {MONTHS.split()[d.month - 1]} {d.year}"),
    "Excel serials": with_dates(serial),
    "L and P": text(sex={"M": "L", "F": "P"}.get),
    "P and W": text(sex={"M": "P", "F": "W"}.get),
    "Laki-laki": text(sex={"M": "Laki-laki", "F": "Perempuan"}.get),
    "Pria": text(sex={"M": "pria", "F": "WANITA"}.get),
    "male": text(sex={"M": "Male", "F": "female"}.get),
    "plans in any case": text(plan=str.title),
    "tahunan": text(
        premium_frequency={1: "Tahunan", 2: "semesteran", 4: "TRIWULANAN", 12: "bulanan"}.get
    ),
    "yearly": text(
        premium_frequency={1: "annual", 2: "Half-yearly", 4: "quarterly", 12: "Monthly"}.get
    ),
    "sekaligus": text().replace(",10,1,1,", ",10,,Sekaligus,"),
    "aktif": text(status={"in_force": "Aktif", "paid_up": "Bebas Premi", "lapsed": "BATAL"}.get),
    "In force": text(status=lambda status: status.replace("_", " ").capitalize()),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_results(form, clean):
    assert FORMS[form] != text()
    run = read(FORMS[form])
    assert run.complete
    assert reserves(run).equals(clean)


def test_the_words_for_exits():
    words = iter(["meninggal", "Tebus", "habis kontrak", "Deceased", "surrender"])
    found = reserves(read(text(status=lambda _: next(words))))["status"].to_list()
    assert found == ["died", "surrendered", "matured", "died", "surrendered"]


def test_two_digit_years():
    lines = ["policy_id,plan,sex,issue_date,birth_date,sum_assured"]
    lines += [
        f"{n},WHOLE,M,{issue},{birth},1000"
        for n, (issue, birth) in enumerate(
            [("31-Dec-27", "31-Dec-27"), ("01-Jan-28", "02-Jan-27"), ("17-Aug-19", "18-Aug-19")]
        )
    ]
    found = reserves(read("\n".join(lines))).select("issue_date", "birth_date").rows()
    assert [(a.year, b.year) for a, b in found] == [(2027, 2027), (1928, 1927), (2019, 1919)]


def many(issue_dates, sums, sexes="M"):
    """The last of each list goes into the last row, and the first into all the others."""
    lines = ["policy_id;plan;sex;issue_date;issue_age;sum_assured"]
    lines += [f"{n};WHOLE;{sexes[0]};{issue_dates[0]};30;{sums[0]}" for n in range(250)]
    return "\n".join([*lines, f"last;WHOLE;{sexes[-1]};{issue_dates[-1]};30;{sums[-1]}\n"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "column", "expected"),
    [
        (many(["03/04/2020", "13/04/2020"], [5]), "issue_date", "2020-04-03"),
        (many(["03/04/2020", "04/13/2020"], [5]), "issue_date", "2020-03-04"),
        (many(["2020-03-04"], ["10.000", "1.000.000"]), "sum_assured", "10000.00"),
        (many(["2020-03-04"], ["10.000", "2.5"]), "sum_assured", "10.00"),
        (many(["2020-03-04"], [5], "PL"), "sex", "F"),
        (many(["2020-03-04"], [5], "PW"), "sex", "M"),
    ],
    ids=["dmy", "mdy", "thousands", "decimals", "perempuan", "pria"],
)
def test_the_very_last_row_can_decide_the_whole_column(content, column, expected, monkeypatch):
    small_batches(monkeypatch, block_bytes=2_000)
    assert str(reserves(read(content))[column][0]) == expected


@pytest.mark.parametrize(
    ("content", "key", "column", "expected"),
    [
        (many(["03/04/2020"], [5]), 'date_order = "mdy"', "issue_date", "2020-03-04"),
        (many(["13/04/2020", "04/13/2020"], [5]), 'date_order = "dmy"', "issue_date", "2020-04-13"),
        (many(["2020-03-04"], ["10.000"]), 'decimal = ","', "sum_assured", "10000.00"),
        (many(["2020-03-04"], ["10,000"]), 'decimal = "."', "sum_assured", "10000.00"),
        (many(["2020-03-04"], [5], "P"), 'values.sex = { P = "F" }', "sex", "F"),
        (many(["2020-03-04"], [5], "PM"), 'values.sex = { P = "F" }', "sex", "F"),
    ],
    ids=["order", "both orders", "dot", "comma", "P", "P beside M"],
)
def test_an_ambiguous_column_stops_and_names_the_line_that_settles_it(
    content, key, column, expected
):
    message = refusal(read, content)
    assert f"extract.csv, {column}" in message
    assert "row 2" in message
    assert f"[input] {key}" in message
    assert str(reserves(read(content, keys=key))[column][0]) == expected


@pytest.mark.parametrize(
    ("content", "key"),
    [
        (headed(premium_term="premium_trem"), 'columns.premium_term = "premium_trem"'),
        (headed(sum_assured="sum_asured"), 'columns.sum_assured = "sum_asured"'),
        (
            csv_text([[*row[:6], "UP" if n == 0 else 1, *row[6:]] for n, row in enumerate(rows())]),
            'columns.sum_assured = "sum_assured"',
        ),
    ],
    ids=["misspelt optional", "misspelt required", "two for one"],
)
def test_a_doubtful_header_stops_and_names_the_line_that_settles_it(content, key, clean):
    assert f"[input] {key}" in refusal(read, content)
    assert reserves(read(content, keys=key)).select(clean.columns).equals(clean)


def test_the_users_own_headers_codes_and_encoding(clean):
    content = text(sex={"M": 1, "F": 2}.get, plan={"ENDOW": "E1", "TERM": "T", "WHOLE": "W"}.get)
    keys = """
        encoding = "cp850"
        columns = { policy_id = "CNTRCT" }
        values.sex = { 1 = "M", 2 = "F" }
        values.plan = { E1 = "ENDOW", T = "TERM", W = "WHOLE" }
    """
    run = read(content.replace("policy_id", "CNTRCT").encode("cp850"), keys=keys)
    assert reserves(run).equals(clean)


def test_the_manifest_records_each_decision():
    table = rows(issue_date="{:%d/%m/%Y}".format, sum_assured=dotted, sex={"M": "L", "F": "P"}.get)
    run = read(csv_text([["Daftar"], INDONESIAN, *table[1:]], delimiter=";").encode("cp1252"))
    [how] = json.loads((run.folder / "manifest.json").read_text())["inputs"][0]["read_as"]
    assert (how["encoding"], how["separator"], how["header_row"]) == ("windows-1252", ";", 2)
    assert how["columns"]["policy_id"] == "No. Polis"
    assert how["date_order"]["issue_date"] == {"read_as": "dmy", "because": "'17/08/2019' in row 7"}
    assert how["decimal"]["sum_assured"]["read_as"] == ","
    assert how["P"]["sex"]["read_as"] == "F"


@pytest.mark.parametrize(
    ("line", "verdict"),
    [
        ("Total,,,,,,341750000.50,,,,,,", "agrees with the 341,750,000.50 read"),
        ("JUMLAH,341750000.50", "agrees"),
        (",Jumlah :,,,,,341750000,,,,,,", "DIFFERS"),
        ("Grand Total,,,,,,,,,,,,", "no sum assured"),
    ],
)
def test_a_total_row_is_compared_and_not_valued(line, verdict, clean):
    run = read(f"{text()}{line}\n")
    assert (run.rows.read, run.complete) == (5, True)
    assert reserves(run).equals(clean)
    [sentence] = [*run.agreed, *run.warnings]
    assert "row 7 is a total" in sentence
    assert verdict in sentence
    assert bool(run.agreed) == verdict.startswith("agrees")


def test_a_policy_called_total_is_a_policy():
    assert read(text().replace("0016", "Total")).rows.valued == 5


@pytest.mark.parametrize(
    ("was", "now", "reason"),
    [
        ("250000000", "250,000,000", "has 15 fields where the header has 13"),
        ("2021-05-06,", "", "has 12 fields where the header has 13"),
        ("paid_up", '"paid_up', "quote"),
    ],
)
def test_a_line_with_the_wrong_fields_is_rejected_by_its_number(was, now, reason, clean):
    run = read("Title\n\n" + text().replace(was, now))
    [fault] = read_csv(run.folder / "rejected.csv")
    assert (fault["row"], fault["policy_id"]) == ("5", "0013")
    assert reason in fault["reason"]
    assert reserves(run).equals(clean.filter(clean["policy_id"] != "0013"))


@pytest.mark.parametrize("block_bytes", [64, 101, 10_000])
def test_line_breaks_in_quotes_keep_the_rows_and_their_numbers(block_bytes, monkeypatch):
    small_batches(monkeypatch, block_bytes=block_bytes)
    address = 'Jl. "Merdeka", 1\n\nMedan'
    run = read(text(branch=lambda _: address).replace(",29,", ",x,"))
    assert reserves(run)["branch"].to_list() == [address] * 4
    assert [fault["row"] for fault in read_csv(run.folder / "rejected.csv")] == ["14"]


def test_an_id_that_excel_has_shortened_is_rejected():
    [fault] = read_csv(read(text().replace("0013", "1.23457E+15")).folder / "rejected.csv")
    assert "lost digits" in fault["reason"]
