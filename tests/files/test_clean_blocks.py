"""The quick way through a CSV gives what the careful way gives."""

from unittest.mock import patch

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import write
from pipeline.files import encoding, records
from pipeline.files.delimited import open_delimited
from pipeline.files.records import Dialect

CELLS = ["a", "é", "", " ", '"b;c"', '""', '"d""e"', "#", "PK"]
ODD_CELLS = [";", '"', 'f"g', '"h\ni"', '="01"', '"=""01"""', "\n", ' "j"']


@pytest.mark.parametrize("block", [b"a;b;c\r\nd;;\r\n", b'"a";"b;""";c\nd;;""\n'])
def test_only_the_wanted_columns_of_a_clean_block_are_parsed(block):
    parsed = records.parse_clean_block(block, Dialect(";", 3), [2, 0])
    assert parsed.to_dict(as_series=False) == {"0": ["a", "d"], "2": ["c", ""]}


def test_a_row_of_totals_comes_with_all_its_cells():
    assert records.parse_clean_block(b"1;a;5\nTotal;;5\n", Dialect(";", 3), [1, 2]) is None


@pytest.mark.slow
@settings(max_examples=80)
@given(
    lines=st.lists(st.tuples(*[st.sampled_from(CELLS * 6 + ODD_CELLS)] * 3), max_size=5),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    positions=st.sets(st.integers(0, 2), min_size=1),
)
def test_both_ways_agree(lines, end, positions):
    path = write("a.csv", "".join(";".join(line) + end for line in ["xyz", "123", *lines]))

    def cells():
        sheet = open_delimited(path, "a.csv", lambda rows: (len(rows[0]), 0), None, "")
        sheet.holds[0] = "id"
        parsed = pl.concat(sheet.read(positions), how="diagonal")
        return parsed.select("row", "^broken$", *map(str, positions)).rows()

    with patch.object(records, "CACHED_BYTES", 5), patch.object(encoding, "CACHED_BYTES", 3):
        quick = cells()
    with patch.object(records, "parse_clean_block", return_value=None):
        assert quick == cells()
