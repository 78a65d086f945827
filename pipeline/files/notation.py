"""Decides a notation, such as the decimal mark, from whole columns and never from one cell."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import polars as pl
from polars import col

from pipeline.errors import CadanganError
from pipeline.files.numbers import decimal_clues
from pipeline.messages import fragment, joined

# For each kind of clue in a column, the first cell that gave it: its row (if known) and its text.
Clues = dict[str, tuple[int | None, str]]


@dataclass(frozen=True)
class Convention:
    """A notation that can be written in several ways, and the columns that use it."""

    name: str
    columns: tuple[str, ...]
    clues: Callable[[pl.LazyFrame], pl.LazyFrame]
    choices: dict[str, str]  # each with its meaning in words
    setting: str  # the basis key that states a choice, as a format string
    only_if_ambiguous: bool = False  # if set, a column with no ambiguous cell needs no choice


def decimal_mark(*columns: str) -> Convention:
    choices = {".": fragment("a decimal point"), ",": fragment("a decimal comma")}
    return Convention("decimal", columns, decimal_clues, choices, 'decimal = "{choice}"')


def add_clues(clues: Clues, convention: Convention, cells: pl.DataFrame, tidied: pl.Expr) -> None:
    """Add the clues in a batch of `row` and `cell` to those of the earlier batches."""
    distinct = cells["cell"].unique().cast(pl.String).to_frame().lazy().with_columns(text=tidied)
    batch_clues = convention.clues(distinct).select("cell", "clue").drop_nulls().collect()
    new = batch_clues.filter(~col.clue.is_in(list(clues)))
    if new.height:
        texts = cells[cells["cell"].arg_unique()].with_columns(col.cell.cast(pl.String))
        firsts = texts.join(new, on="cell").group_by("clue").agg(col("row", "cell").min_by("row"))
        clues.update({clue: (row, cell) for clue, row, cell in firsts.rows()})


def decide(
    name: str,
    convention: Convention,
    clues: Mapping[str, Clues],
    stated: str | None,
    keys_under: str = "[input] ",
) -> dict[str, tuple[str, str]]:
    """Return the choice, and the reason for it, for each column that needs one.

    A column's own cells decide. If they cannot, the file's other columns decide if they agree.
    """
    clues = {column: clues[column] for column in convention.columns if column in clues}
    choices = convention.choices
    suggested_by = {c: column for column in clues for c in choices if c in clues[column]}
    decided = {}
    for column, seen in clues.items():
        if convention.only_if_ambiguous and "either" not in seen:
            continue
        if stated:
            decided[column] = stated, "stated in the basis"
            continue
        remedy = any_of(
            fragment(
                "{setting} for {meaning}",
                setting=joined(
                    "", [keys_under, convention.setting.format(choice=choice, column=column)]
                ),
                meaning=meaning,
            )
            for choice, meaning in choices.items()
        )
        suggested = [choice for choice in choices if choice in seen]
        if len(suggested) == 2:
            one, other = (
                fragment(
                    "{example} suggests {meaning}", example=example(seen, c), meaning=choices[c]
                )
                for c in suggested
            )
            raise CadanganError(
                "{file}, {column}: {one} but {other}. Correct the file, or add {remedy}.",
                file=name,
                column=column,
                one=one,
                other=other,
                remedy=remedy,
            )
        if suggested:
            decided[column] = suggested[0], example(seen, suggested[0])
        elif "either" in seen and len(suggested_by) == 1:
            [(choice, other)] = suggested_by.items()
            decided[column] = choice, f"{other}, {example(clues[other], choice)}"
        elif "either" in seen:
            raise CadanganError(
                "{file}, {column}: {example} is ambiguous, and nothing in the column decides it. "
                "In the basis, add {remedy}.",
                file=name,
                column=column,
                example=example(seen, "either"),
                remedy=remedy,
            )
    return decided


def any_of(choices: Iterable[str]) -> str:
    """The choices with "or" between them."""
    one, *others = choices
    return fragment("{one} or {other}", one=one, other=any_of(others)) if others else one


def example(clues: Clues, clue: str) -> str:
    row, text = clues[clue]
    return f"'{text}'" if row is None else fragment("'{text}' in row {row:d}", text=text, row=row)
