"""An absent column gets one message, with the likeliest header, that is safe to follow."""

import pytest

from formats import booked, keyed, without
from helpers import ROOT, policies, refusal, run_of, valued, write


def test_the_right_guess_is_not_buried():
    folder = ROOT / "tests/faults/many_guesses"
    text = (folder / "policies.csv").read_text().replace("PREM_FREQ", "PREMIUM_FRQ")
    [message] = refusal(run_of, write("a.csv", text), folder / "basis.toml").splitlines()
    key = 'columns.premium_frequency = "PREMIUM_FRQ"'
    assert key in message
    assert not run_of("a.csv", keyed(key, (folder / "basis.toml").read_text())).warnings


def test_one_warning_for_each_column_with_its_likeliest_header():
    rows = policies(
        {"Kondisi": "batal", "Status Kawin": "K", "Status Akhir": "batal", "X": 5, "Y": 6}
    )
    status, premium_term = valued(rows).warnings
    assert 'columns.status = "Status Akhir"' in status
    assert 'columns.premium_term = "X"' in premium_term


def test_an_abbreviation_whose_values_change_nothing_only_warns():
    [warning] = valued(policies({"PREM_FREQ": 1})).warnings
    assert "PREM_FREQ" in warning


def test_all_slips_are_told_at_once():
    lines = refusal(valued, policies({"premium_trem": 5, "Cara Bayr": 12})).splitlines()
    assert ["premium_trem" in lines[0], "Cara Bayr" in lines[1], len(lines)] == [True, True, 2]


def test_each_required_column_gets_its_line():
    row = {"PLCY_NO": 1, "plan": "TERM", "sex": "M", "IS_DT": "2020-03-15", "IS_AGE": 35, "X": 1}
    _, *lines = refusal(valued, [row]).splitlines()
    keys = ['policy_id = "PLCY_NO"', 'issue_date = "IS_DT"', 'sum_assured = "its header"']
    keys.append('issue_age = "IS_AGE"')
    assert all(f"columns.{key}" in line for key, line in zip(keys, lines, strict=True))


@pytest.mark.parametrize(
    ("column", "header", "cell", "key", "meant"),
    [
        ("term", "Masa Asurnsi (Bln)", 120, "term_months", {"term": 10}),
        ("premium_term", "Masa Byar (Bulan)", 120, "premium_term", {"premium_term": 10}),
        ("mortality_rating", "Extra Mortalta", "100%", "extra_mortality", {"mortality_rating": 2}),
        ("mortality_rating", "Rating (Extra)", "100%", "extra_mortality", {"mortality_rating": 2}),
    ],
)
def test_the_advice_followed_books_the_right_number(column, header, cell, key, meant):
    rows, advice = without(column, {header: cell}), f'columns.{key} = "{header}"'
    assert advice in refusal(valued, rows)
    found = valued(rows, keyed(advice)).reserves["reserve_booked"].to_list()
    assert found == booked(policies(meant))


@pytest.mark.parametrize(
    ("column", "header"),
    [
        ("issue_age", "Usia Sekarang"),
        ("issue_age", "Usia Masuk (Bulan)"),
        ("issue_age", "Attained Age"),
        ("issue_age", "Tgl Lahir Pemegang Polis"),
        ("sum_assured", "UP (Juta)"),
        ("sum_assured", "Sisa Uang Pertanggungan"),
    ],
)
def test_what_would_book_a_wrong_number_is_never_advised(column, header):
    message = refusal(valued, without(column, {header: 35}))
    assert f"no column for {column}" in message and f'= "{header}"' not in message


def test_nor_is_it_for_an_optional_column():
    rows = without(
        "issue_age", {"birth_date": "1985-01-01", "Usia Masuk (Bulan)": 420, "Sisa Masa Bayar": 3}
    )
    assert not valued(rows).warnings
