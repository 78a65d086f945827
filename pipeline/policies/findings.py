"""Counts of what a whole column holds, gathered a batch or a partition at a time."""

from collections import Counter
from dataclasses import dataclass, field

import polars as pl
from polars import col

from pipeline.files.notation import Clues
from pipeline.files.text import as_text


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
