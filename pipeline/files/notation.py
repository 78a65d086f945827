"""Settles a notation, such as the decimal mark, from whole columns and never from one cell."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import polars as pl
from polars import col

from pipeline.errors import CadanganError
from pipeline.files.numbers import decimal_clues
from pipeline.messages import fragment

# For each kind of clue in a column, the first cell that gave it: its row (if known) and its text.
Clues = dict[str, tuple[int | None, str]]


@dataclass(frozen=True)
class Convention:
    name: str
    columns: tuple[str, ...]
    clues: Callable[[pl.LazyFrame], pl.LazyFrame]
    choices: dict[str, str]  # each with its meaning in words
    setting: str
    only_if_ambiguous: bool = False  # whether a column with no doubtful cell needs no choice


def decimal_mark(*columns: str) -> Convention:
    choices = {".": "a decimal point", ",": "a decimal comma"}
    return Convention("decimal", columns, decimal_clues, choices, 'decimal = "{choice}"')


def gather(clues: Clues, convention: Convention, cells: pl.DataFrame, tidied: pl.Expr) -> None:
    """Add the clues in a batch of `row` and `cell` to those of the earlier batches."""
    distinct = cells["cell"].unique().cast(pl.String).to_frame().lazy().with_columns(text=tidied)
    found = convention.clues(distinct).select("cell", "clue").drop_nulls().collect()
    new = found.filter(~col.clue.is_in(list(clues)))
    if new.height:
        texts = cells[cells["cell"].arg_unique()].with_columns(col.cell.cast(pl.String))
        firsts = texts.join(new, on="cell").group_by("clue").agg(col("row", "cell").min_by("row"))
        clues.update({clue: (row, cell) for clue, row, cell in firsts.rows()})


def settle(
    name: str,
    convention: Convention,
    clues: Mapping[str, Clues],
    stated: str | None,
    keys_under: str = "[input] ",
) -> dict[str, tuple[str, str]]:
    """For each column that needs it, the choice and the reason for it.

    A column decides for itself. If it cannot, its kin in the same file decide if they agree.
    """
    clues = {column: clues[column] for column in convention.columns if column in clues}
    decided = {}
    for column, found in clues.items():
        own = [choice for choice in convention.choices if choice in found]
        if convention.only_if_ambiguous and "either" not in found:
            continue
        if stated:
            decided[column] = stated, "stated in the basis"
            continue
        remedy = " or ".join(
            f"{keys_under}{convention.setting.format(choice=choice, column=column)} for {meaning}"
            for choice, meaning in convention.choices.items()
        )
        if len(own) == 2:
            both = " but ".join(
                f"{example(found, choice)} suggests {convention.choices[choice]}" for choice in own
            )
            raise CadanganError(f"{name}, {column}: {both}. Correct the file, or add {remedy}.")
        kin = {c: other for other in clues for c in convention.choices if c in clues[other]}
        if own:
            decided[column] = own[0], example(found, own[0])
        elif "either" in found and len(kin) == 1:
            [(choice, other)] = kin.items()
            decided[column] = choice, f"{other}, {example(clues[other], choice)}"
        elif "either" in found:
            raise CadanganError(
                f"{name}, {column}: {example(found, 'either')} is ambiguous, and nothing in the "
                f"column decides it. In the basis, add {remedy}."
            )
    return decided


def example(clues: Clues, clue: str) -> str:
    row, text = clues[clue]
    return f"'{text}'" if row is None else fragment("'{text}' in row {row:d}", text=text, row=row)
