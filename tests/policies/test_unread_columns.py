"""A date of exit, a bonus, a fund or a spouse's pension never passes unseen."""

import pytest

from formats import in_every_format, saved
from helpers import BASIS, policies, run_of, small_batches, valued

PAST, LATER = "2025-04-22", "2027-01-12"


def warnings_of(*changes, keys=""):
    return valued(policies(*changes), keys + BASIS).warnings


@pytest.mark.slow
@pytest.mark.parametrize(
    "rows",
    [
        [{"status": "lapsed", "Tgl Berhenti": LATER}, {"status": "aktif"}],
        [{"status": "died", "DT_X": LATER}, {"status": "aktif"}],
        [{"status": "aktif", "LapseDate": PAST}, {"status": "aktif"}],
        [{"Tgl Meninggal": PAST}],
        [{"status": "lapsed", "Tgl Mutasi": LATER}, {"status": "aktif", "Tgl Mutasi": PAST}],
        [{"status": "died", "DT_X": LATER}, {"status": "aktif", "DT_X": "1900-01-01"}],
        [{"DT_OUT": PAST}, {}, {}],
    ],
    ids=str,
)
def test_dates_of_exit_under_an_unknown_header(rows):
    header = list(rows[0])[-1]
    [warning] = warnings_of(*rows)
    assert f"'{header}' seems to hold dates of exit in 1 row" in warning
    assert not warnings_of(*rows, keys=f'input.carry = ["{header}"]')


@pytest.mark.slow
@pytest.mark.parametrize(
    "rows",
    [
        [{"status": "lapsed", "DT_X": PAST}, {"status": "aktif", "DT_X": PAST}],
        [{"status": "lapsed", "Tgl Bayar Terakhir": PAST}, {"status": "aktif"}],
        [{"status": "aktif", "Termination": "2040-03-15"}],
        [{"status": "aktif", "status_date": PAST}],
        [{"status": "lapsed", "exit_date": PAST, "Tgl Lapse": PAST}],
        [{"exit_date": LATER}],
        [{"Death Benefit": 45000, "Tgl Lapse": "1900-01-01"}],
        [{"status": "aktif", "Tgl Dikeluarkan": PAST}],
        [{"Tgl Medical": PAST}, {"Tgl Medical": PAST}],
    ],
    ids=str,
)
def test_other_dates_give_no_warning(rows):
    assert not warnings_of(*rows)


def test_a_past_exit_with_no_status_or_in_force():
    [warning] = warnings_of({"status": "aktif"}, {"status_date": PAST})
    assert (
        "but no status are valued as in force; give each its status: 1, the first being A2"
        in warning
    )
    [warning] = warnings_of({"status": "aktif", "Tgl Keluar": PAST})
    assert "'Tgl Keluar' gives a past date of exit in 1 row whose status is in force" in warning


def test_an_exit_that_comes_after_many_rows_in_force(monkeypatch):
    small_batches(monkeypatch)
    monkeypatch.setattr("pipeline.policies.portfolio.FIRST_ROWS", 5)
    rows = policies(*[{"status": "aktif"}] * 30, {"status": "died", "DT_X": LATER})
    [warning] = run_of(rows).warnings
    assert f"'{LATER}' in row 32" in warning


@pytest.mark.slow
@pytest.mark.parametrize(
    "header", ["BONUS_AKUM", "Nilai Dana", "FundValue", "Nilai Investasi (Rp)", "Pensiun Janda"]
)
def test_an_amount_that_no_plan_values_is_warned_of_with_its_total(header):
    rows = [{header: cell} for cell in ("Rp 22.000.000", "1.500,25", "0", None, "22.500")]
    [warning] = warnings_of(*rows)
    assert f"'{header}' seems to hold bonuses" in warning
    assert "total of 22,024,000.25 in 3 rows" in warning
    assert not warnings_of(*rows, keys=f'input.carry = ["{header}"]')


@in_every_format
def test_the_total_is_the_same_in_every_format(suffix):
    rows = policies({"bonus": 123.456}, {"bonus": 1000.5})
    assert "total of 1,123.96" in str(run_of(saved(rows, suffix)).warnings)


def test_codes_and_empty_columns_are_no_liabilities():
    assert not warnings_of(
        {"Kode Dana": 200, "Bonus": 0, "Refund": 500, "Distrik": 500, "Sumber Dana": "Gaji"}
    )
