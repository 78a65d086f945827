"""Each header that the manual lists is accepted."""

from pipeline.policies.headers import SPELLINGS
from pipeline.policies.layout import match_headers
from schemas.basis import Input
from schemas.columns import ALL_INPUT_COLUMNS, Columns


def test_each_listed_header_is_read_as_its_column():
    for position, column in enumerate(ALL_INPUT_COLUMNS):
        for spelling in SPELLINGS.get(column, column).split(","):
            header = [spelling.upper() if name == column else name for name in ALL_INPUT_COLUMNS]
            layout = match_headers("a.csv", header, Input(), Columns(ALL_INPUT_COLUMNS))
            assert layout.positions[column] == position, spelling
