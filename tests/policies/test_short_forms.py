"""Headers in short forms are read, but never in a file that can be valued without them."""

import pytest

from formats import booked, in_every_format, saved, without
from helpers import POLICY, policies, refusal, reserves, run_of, valued
from pipeline.policies import headers


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("KD_PLAN", "plan"),
        ("ProdCd", "plan"),
        ("JNS_KEL", "sex"),
        ("JNSKEL", "sex"),
        ("Eff Date", "issue_date"),
        ("TGL_EFF", "issue_date"),
        ("Exp. Date", "end_date"),
        ("TGL_LHR_2", "birth_date_2"),
        ("PREMI_MODAL", "premium"),
        ("MS_ASR_BLN", "term_months"),
        *((header, None) for header in ("KEL", "Exp", "TGL_KEL", "KD_CABANG", "JNS_KLAIM")),
        *((header, None) for header in ("Eff Date Rider", "Premi Ke", "Sisa UP", "TGL_BYR")),
    ],
)
def test_a_header_is_known_by_all_its_words(header, column):
    assert headers.column_by_words(header) == column


def test_no_two_columns_share_their_words():
    for column, spellings in headers.SPELLINGS.items():
        assert {headers.column_by_words(own) for own in spellings.split(",")} == {column}


@in_every_format
def test_a_file_of_short_forms_needs_no_mapping(suffix):
    row = {"POL_NUM": "A1", "KD_PLAN": "ENDOW", "JNS_KEL": "L", "Eff Date": "2020-03-15"}
    row |= {"ISS_AGE": 35, "SUM_INS": 100_000_000, "Exp Date": "2040-03-15", "MS_BYR": 5}
    run = run_of(saved([row], suffix))
    assert reserves(run)["reserve_booked"].to_list() == booked([POLICY | {"premium_term": 5}])
    assert run.warnings == []


def test_a_short_form_is_read_where_the_rows_would_be_rejected_without_it():
    found = valued(without("term", {"Exp Date": "2040-03-15"}))
    assert found.reserves["reserve_booked"].to_list() == booked()


def test_a_file_that_was_valued_without_them_is_read_as_before_with_a_warning():
    found = valued(policies({"Eff Date": "2025-01-01", "KD_PLAN": "TERM", "MS_BYR": 5}))
    assert found.reserves["reserve_booked"].to_list() == booked()
    assert 'columns.premium_term = "MS_BYR"' in "".join(found.warnings)
    for_life = without("term", {"plan": "WHOLE", "Exp Date": "none"})
    assert "Exp Date" in valued(for_life).reserves.columns


def test_two_short_forms_for_one_column_are_refused():
    rows = without("issue_date", {"Eff Date": "2020-03-15", "ISS_DT": "2020-04-01"})
    assert "both 'Eff Date' and 'ISS_DT' could be issue_date" in refusal(valued, rows)
