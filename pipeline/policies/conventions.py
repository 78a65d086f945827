"""What a file's whole columns must settle: the day order, the decimal mark and the letter P."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

import polars as pl
from polars import col

from pipeline.files.notation import Clues, Convention, decimal_mark, example
from pipeline.files.text import as_text
from pipeline.messages import warning
from pipeline.policies.dates import order_clues
from pipeline.policies.parsing import bare_share, sex_clues

DATE_ORDER = Convention(
    "date_order",
    ("issue_date", "birth_date", "birth_date_2", "status_date", "end_date"),
    order_clues,
    {"dmy": "day first", "mdy": "month first"},
    'date_order = "{choice}"',
)
DECIMAL = decimal_mark("sum_assured", "cash_value", "premium", "annual_premium")
LETTER_P = Convention(
    "P",
    ("sex", "sex_2"),
    sex_clues,
    {"F": "P for Perempuan", "M": "P for Pria"},
    'values.{column} = {{ P = "{choice}" }}',
    only_if_ambiguous=True,
)


def _percentages(above: float, *columns: str) -> Convention:
    """A column is in percent if a value has the sign, or is too large for a fraction."""

    def clues(cells: pl.LazyFrame) -> pl.LazyFrame:
        percent = col.text.str.ends_with("%") | (bare_share(col.text) > above)
        small = pl.when(bare_share(col.text) > 0).then(pl.lit("fraction"))
        return cells.with_columns(clue=pl.when(percent).then(pl.lit("percent")).otherwise(small))

    return Convention("percent", columns, clues, {"percent": "percentages"}, "")


PERCENTAGES = (_percentages(1, "loan_rate", "ceded_share"), _percentages(5, "extra_mortality"))
SHARES = tuple(name for convention in PERCENTAGES for name in convention.columns)
CONVENTIONS = (DATE_ORDER, DECIMAL, LETTER_P, *PERCENTAGES)


def notation_warnings(
    name: str, clues: Mapping[str, Clues], decided: Mapping[str, str]
) -> Iterator[str]:
    """Signs that a spreadsheet has changed a column on its way here."""
    for column, own in clues.items():
        about = partial(warning, file=name, column=column)
        if "shortened" in own:
            yield about("shortened_number", cell=example(own, "shortened"))
        if {"percent", "fraction"} <= set(own):
            percentage, fraction = example(own, "percent"), example(own, "fraction")
            yield about("fraction_among_percentages", percentage=percentage, fraction=fraction)
        if {"dmy", "mdy"} & set(own) and set(own) - {"dmy", "mdy"} == {"swappable"}:
            yield about("day_and_month_swapped", cell=example(own, "swappable"))
        if column in DECIMAL.columns and "either" in own and decided[column] in own["either"][1]:
            yield about("three_decimals", cell=example(own, "either"))


@dataclass
class Findings:
    counts: Counter[str] = field(default_factory=Counter)
    first: Clues = field(default_factory=dict)
    cents: int = 0  # the sum of a column of amounts

    def add(self, cells: pl.DataFrame, position: int, clues: pl.Series) -> None:
        """Count a clue for each row of the batch. A row 0 has no number."""
        rows = cells.select("row", cell=str(position), clue=clues)
        if "broken" in cells.columns:
            rows = rows.filter(cells["broken"].is_null())
        found = rows.drop_nulls("clue").group_by("clue").agg(pl.len(), col("row", "cell").first())
        for clue, count, row, cell in found.with_columns(as_text(found["cell"])).rows():
            self.counts[clue] += count
            self.first.setdefault(clue, (row or None, cell[:60]))

    def merge(self, later: "Findings") -> None:
        self.counts += later.counts
        self.cents += later.cents
        self.first = later.first | self.first
