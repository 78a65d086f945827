"""A list of claims beside the policies, as a claims system or a workbook gives it."""

from decimal import Decimal

import openpyxl
import pyarrow.parquet as pq
import pytest

import books
import pipeline
from helpers import (
    DATE,
    POLICY,
    basis_of,
    cadangan,
    contents,
    policies,
    policy_file,
    read_csv,
    refusal,
    reserves,
    run_of,
    write,
)

CLAIMS = {"method": "supplied", "reserve_kind": "claims"}
PLANS = {"ENDOW": {"product": "endowment", "mortality": "tmi2019", "interest": 0.05}}
PLANS["CLAIMS"] = CLAIMS
CLAIMS_FILE = """No Klaim;Kode Produk;Tgl Meninggal;Cadangan Klaim
K-1;CLAIMS;14/11/2026;250.000.000,50
K-2;CLAIMS;02/12/2026;-1.000.000,00
Total;;;249.000.000,50
"""


def test_a_file_of_claims_needs_three_columns_and_its_rows_are_no_policies():
    files = [policy_file(policies({})), write("klaim.csv", CLAIMS_FILE)]
    run = run_of(files, basis_of(PLANS))
    assert (run.rows.valued, run.rows.rejected) == (3, 0)
    assert run.warnings == []
    assert "Its 'Cadangan Klaim' agrees with the 249,000,000.50 read" in run.agreed[0]
    assert run.supplied == {"IDR": Decimal("249000000.50")}
    lines = run.statement.select("reserve", "policies", "reserve_booked").rows()
    assert ("claims", 0, Decimal("249000000.50")) in lines
    assert run.summary.filter(plan="TOTAL")["policies"].item() == 1


@pytest.mark.slow
def test_every_page_says_what_was_supplied_and_that_it_is_not_checked():
    basis, claims = basis_of({"CLAIMS": CLAIMS}), write("klaim.csv", CLAIMS_FILE)
    said = "IDR 249,000,000.50 was supplied"
    for command in (
        f"value {claims} --basis {basis} --date 2026-11-30 --output opening",
        f"value {claims} --basis {basis} --date {DATE} --output run --xlsx",
        "close opening run --output close",
        "compare run opening --output compare",
        "stress run --output stress",
    ):
        outcome = cadangan(*command.split())
        assert outcome.status == 0, outcome.err
        assert said in " ".join(outcome.out.split()), command
    for folder in ("run", "close", "compare", "stress"):
        assert said in contents(folder)["report.html"].decode(), folder
    assert "The supplied reserves, IDR 249,000,000.50" in cadangan("verify", "run").out
    pipeline.audit("run", "audit.xlsx")
    summary = str(list(openpyxl.load_workbook("audit.xlsx", True)["Summary"].values))
    assert said in summary and "cannot check the supplied part" in summary


def with_input(keys):
    return write("basis.toml", f"input = {{ {keys} }}\n{basis_of(PLANS).read_text()}")


def test_a_total_that_differs_from_the_claims_is_warned_of():
    file = write("klaim.csv", CLAIMS_FILE.replace("249.000.000,50", "300.000.000,00"))
    [warning] = run_of(file, basis_of(PLANS)).warnings
    assert "300,000,000.00, DIFFERS from the 249,000,000.50 read" in warning


@pytest.mark.parametrize("label", ["TOTAL", "Jumlah", "Subtotal Jakarta", "Total IBNR"])
@pytest.mark.parametrize("after", ["", "K-3;CLAIMS;0\n"])
def test_a_total_with_a_plan_is_never_booked_as_a_claim(label, after):
    rows = f"K-1;CLAIMS;250\nK-2;CLAIMS;5\n{label};CLAIMS;255\n{after}"
    run = run_of(write("k.csv", f"No Klaim;Kode Produk;Cadangan Klaim\n{rows}"), basis_of(PLANS))
    assert run.supplied == {"IDR": 255}
    [fault] = read_csv(run.folder / "rejected.csv")
    assert (fault["row"], fault["reason"][:18]) == ("4", "looks like a total")


@pytest.mark.parametrize("keys", ["", 'columns.policy_id = ["policy_id", "plan"]'])
def test_a_claim_is_known_by_its_own_number_and_not_by_its_policy_s(keys):
    lines = "Daftar klaim\n\nNo Polis;No Klaim;Kode Produk;Cadangan Klaim\nA1;K-1;CLAIMS;250\n"
    run = run_of([policy_file(policies({})), write("klaim.csv", lines)], with_input(keys))
    assert (run.complete, reserves(run)["policy_id"][-1]) == (True, "K-1")


def test_a_narrow_sheet_of_claims_is_never_passed_over_in_silence():
    own = [list(POLICY), list(POLICY.values())]
    claims = [["No Klaim", "Kode Produk", "Cadangan Klaim"], ["K-1", "CLAIMS", 250]]
    book = write("book.xlsx", books.xlsx(Polis=own, Klaim=claims))
    assert 'sheet = ["Polis", "Klaim"]' in refusal(run_of, book, basis_of(PLANS))
    assert run_of(book, with_input('sheet = ["Polis", "Klaim"]')).supplied == {"IDR": 250}
    book = write("book.xlsx", books.xlsx(Polis=own, IBNR=[["Lini", "Estimasi"], ["Kumpulan", 9]]))
    [warning] = run_of(book, basis_of(PLANS)).warnings
    assert "the sheet 'IBNR'" in warning


def test_their_list_of_claims_is_compared_by_its_numbers():
    run = run_of(claims := write("klaim.csv", CLAIMS_FILE), basis_of(PLANS))
    assert pipeline.compare(run.folder, claims, "compare").agrees


def test_a_run_without_them_lists_none_of_their_words_and_so_keeps_its_hash():
    file = run_of(policies({})).folder / "reserves.parquet"
    table = pq.read_table(file, read_dictionary=["state", "method"])
    last_words = [table[name].chunk(0).dictionary.to_pylist()[-1] for name in ("state", "method")]
    assert last_words == ["not_started", "unearned_premium"]


def test_a_claim_with_an_unknown_plan_is_rejected_for_that_alone():
    run = run_of(
        write("klaim.csv", CLAIMS_FILE.replace("K-2;CLAIMS", "K-2;KLAIM")), basis_of(PLANS)
    )
    assert [fault["column"] for fault in read_csv(run.folder / "rejected.csv")] == ["plan"]
