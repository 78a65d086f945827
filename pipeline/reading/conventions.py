"""Settles the day order, the decimal mark and the meaning of P from whole columns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import polars as pl
from polars import col

from pipeline.errors import CadanganError
from pipeline.reading.dates import order_clues
from pipeline.reading.numbers import decimal_clues
from pipeline.reading.words import sex_clues

# For each kind of clue in a column, the first cell that gave it: its row (if known) and its text.
Clues = dict[str, tuple[int | None, str]]


@dataclass(frozen=True)
class Convention:
    name: str
    columns: tuple[str, ...]
    clues: Callable[[pl.LazyFrame], pl.LazyFrame]
    choices: dict[str, str]  # each with its meaning in words
    setting: str


DATE_ORDER = Convention(
    "date_order",
    ("issue_date", "birth_date", "birth_date_2", "status_date"),
    order_clues,
    {"dmy": "day first", "mdy": "month first"},
    'date_order = "{choice}"',
)
DECIMAL = Convention(
    "decimal",
    ("sum_assured", "cash_value"),
    decimal_clues,
    {".": "a decimal point", ",": "a decimal comma"},
    'decimal = "{choice}"',
)
LETTER_P = Convention(
    "P",
    ("sex", "sex_2"),
    sex_clues,
    {"F": "P for Perempuan", "M": "P for Pria"},
    'values.{column} = {{ P = "{choice}" }}',
)
CONVENTIONS = (DATE_ORDER, DECIMAL, LETTER_P)


def gather(clues: Clues, convention: Convention, cells: pl.DataFrame, tidied: pl.Expr) -> None:
    """Add the clues in a batch of `row` and `cell` to those of the earlier batches."""
    distinct = cells.lazy().select(col.cell.unique().cast(pl.String)).with_columns(text=tidied)
    found = convention.clues(distinct).select("cell", "clue").drop_nulls().collect()
    new = found.filter(~col.clue.is_in(list(clues)))
    if new.height:
        texts = cells.with_columns(col.cell.cast(pl.String))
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
        if convention is LETTER_P and "either" not in found:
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
    return f"'{text}'" if row is None else f"'{text}' in row {row}"


def doubts(name: str, clues: Mapping[str, Clues], decided: Mapping[str, str]) -> list[str]:
    """Signs that a spreadsheet has changed a column on its way here."""
    warnings = []
    for column, found in clues.items():
        if "shortened" in found:
            warnings.append(
                f"{name}, {column}: {example(found, 'shortened')} looks shortened by Excel. "
                "If it has lost digits, format the column as a number and export it again."
            )
        if {"dmy", "mdy"} & set(found) and set(found) - {"dmy", "mdy"} == {"swappable"}:
            warnings.append(
                f"{name}, {column}: only dates whose day could be a month are real dates, such as "
                f"{example(found, 'swappable')}. Excel may have swapped their day and month; check."
            )
        if (
            column in DECIMAL.columns
            and "either" in found
            and decided[column] in found["either"][1]
        ):
            warnings.append(
                f"{name}, {column}: {example(found, 'either')} was read as having three decimals. "
                "If it means thousands, set the other mark as [input] decimal."
            )
    return warnings
