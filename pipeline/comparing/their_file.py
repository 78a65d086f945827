"""Reads the user's own list of reserves as one side of a comparison."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl
from polars import col

from pipeline.comparing import their_rows
from pipeline.comparing.sides import POLICIES, Side
from pipeline.comparing.their_rows import TOTAL_LABEL, check_repeats, policy_rows
from pipeline.errors import CadanganError
from pipeline.files import limits
from pipeline.files.amounts import amount_cells, in_cents, known_currencies
from pipeline.files.opening import find_files, open_sheets
from pipeline.files.sheet import Preview, Sheet, no_policies, titles_of
from pipeline.files.text import SPACES, as_text, tidy
from pipeline.messages import fragment, readdressed, warning
from pipeline.policies.headers import CLAIM_NUMBERS, header_key, standard_name
from pipeline.policies.ids import read_ids
from pipeline.policies.layout import list_headers
from pipeline.storage.writers import sha256
from schemas.manifest import ComparedSide, InputFile

_FULL_SCORE = 3  # of a header that has both the id and the reserve
_LOOSE_IDS = ("id", "policy", "polis")
_RESERVE = re.compile("cadangan|^cad(premi)?$|reserve|provision|liabilit|policyvalue|penyisihan")
_NO_AMOUNT = re.compile(
    r"\b(metode|method|jenis|type|basis|tgl|tanggal|date|bunga|rate|faktor|factor)\b"
)


@dataclass(frozen=True)
class WantedHeaders:
    """The headers to look for."""

    ids: Sequence[str]  # as the user named them
    run_ids: Sequence[Sequence[str]]  # as each input of the run's basis names them
    column: str | None  # of the reserve, if the user named it
    our_column: str  # the run's column that is compared


@dataclass(frozen=True)
class _Positions:
    ids: list[int]
    amount: int
    currency: int | None


@dataclass(frozen=True)
class FileOptions:
    """The user's options for reading the file."""

    wanted: WantedHeaders
    sheets: Sequence[str]
    decimal: str | None
    encoding: str | None


def side_of_file(path: Path, reading: FileOptions, our_ids: pl.Series) -> Side:
    files, warnings = find_files([path])
    # A row with one of the run's ids is a policy, even if that id reads like a total.
    like_totals = our_ids.filter(our_ids.str.replace_all("/", " ").str.contains(TOTAL_LABEL))
    parts, inputs = [], []
    for name, file in files:
        sheets = _open(file, name, reading)
        parts += [_read_policies(sheet, reading, like_totals) for sheet in sheets]
        warnings += [message for sheet in sheets for message in sheet.warnings]
        inputs.append(InputFile(name=name, sha256=sha256(file), read_as=[s.how for s in sheets]))
    policies = pl.concat(parts)
    if policies.is_empty():
        raise no_policies(path.name)
    check_repeats(policies)
    source = ComparedSide(
        name=path.name, column=inputs[0].read_as[0]["column"], files=tuple(inputs)
    )
    known = policies.select("policy_id", "amount", "currency", ended=pl.lit(False))
    return Side(
        source, known.match_to_schema(POLICIES, missing_columns="insert"), warnings=warnings
    )


def _open(path: Path, name: str, reading: FileOptions) -> list[Sheet]:
    try:
        return open_sheets(
            path,
            name,
            partial(_find_header, wanted=reading.wanted),
            fit=_FULL_SCORE,
            sheets=reading.sheets,
            encoding=reading.encoding,
            keys_under="--",
        )
    except CadanganError as error:  # its remedy is worded as a key of a basis, not as an option
        as_options = {"--sheet = ": "--sheet ", "--encoding = ": "--encoding "}
        raise CadanganError(readdressed(error.message, as_options)) from None


def _read_policies(sheet: Sheet, reading: FileOptions, like_totals: pl.Series) -> pl.DataFrame:
    at = _find_positions(sheet, reading.wanted)
    header = sheet.header[at.amount].strip(SPACES)
    sheet.holds.update(dict.fromkeys(at.ids, "id"))
    sheet.holds[at.amount] = "number"
    if at.currency is not None:
        sheet.holds.setdefault(at.currency, "word")
    batches = [_cells(cells, at, like_totals) for cells in sheet.read(list(sheet.holds))]
    if not batches:
        raise no_policies(sheet.name)
    cells = pl.concat(batches)
    texts = cells.filter(col.number.is_null(), col.broken.is_null()).select("row", "cell")
    mark = reading.decimal or their_rows.decimal_mark(f"{sheet.name}, {header}", texts)
    sheet.how.update(id=[sheet.header[n] for n in at.ids], column=header, decimal=mark)
    currencies = known_currencies()
    rows = cells.hstack(in_cents(cells, mark, currencies))
    filled = col.policy_id.is_not_null() | col.amount.is_not_null() | col.unreadable
    rows = rows.filter(filled | col.is_total | col.broken.is_not_null())
    policies, warnings = policy_rows(rows, sheet.name, header)
    sheet.warnings.extend([*sheet.stale_formulas(), *warnings])
    return policies.select(
        "policy_id",
        "amount",
        "row",
        currency=_currency(sheet, header, policies, currencies),
        file=pl.lit(sheet.name, pl.Categorical),
    )


def _cells(cells: pl.DataFrame, at: _Positions, like_totals: pl.Series) -> pl.DataFrame:
    """The few cells that matter, under the same names whatever the format."""
    nothing = pl.lit(None, pl.String)
    parts = [read_ids(cells, position, plain=False) for position in at.ids]
    id_parts = [pl.lit(part["value"]) for part in parts]
    joined = pl.concat_str(id_parts, separator="/", ignore_nulls=True)
    labelled = pl.any_horizontal(False, pl.selectors.string().str.contains(TOTAL_LABEL))
    label = pl.concat_str(id_parts, separator=" ", ignore_nulls=True)
    is_total = (
        pl.when(col.policy_id.is_null())
        .then(labelled.fill_null(False))
        .otherwise(label.str.contains(TOTAL_LABEL) & ~col.policy_id.is_in(like_totals.implode()))
    )
    return cells.with_columns(policy_id=joined.replace("", None)).select(
        "policy_id",
        col.row.cast(pl.Int64),
        *amount_cells(cells, at.amount).drop("row"),
        id_lost=pl.any_horizontal(pl.lit(part["unreadable"]) for part in parts),
        stated_currency=nothing if at.currency is None else as_text(cells[str(at.currency)]),
        broken=col.broken if "broken" in cells.columns else nothing,
        is_total=is_total,
        label=label,
    )


def _currency(sheet: Sheet, header: str, policies: pl.DataFrame, known: pl.Enum) -> pl.Expr:
    """The amount's own sign comes first, then its header, and then the currency column."""
    text = tidy(col.stated_currency)
    code = their_rows.currency_code(text, known)
    distinct = policies.select(col.stated_currency.unique(maintain_order=True))
    unknown = distinct.filter(text.is_not_null(), code.is_null())
    if unknown.height:
        sheet.warnings.append(warning("unknown_currency", file=sheet.name, cell=unknown[0, 0]))
    in_header = their_rows.currency_in_header(header, known)
    return pl.coalesce(col.currency, in_header, code).cast(pl.String).cast(pl.Categorical)


def _find_header(rows: Preview, wanted: WantedHeaders) -> tuple[int, int]:
    def fit(row: Sequence[str]) -> tuple[int, int]:
        filled = len(titles_of([row]))
        has_id = (
            any(_columns_named(row, name) for name in wanted.ids)
            if wanted.ids
            else _ids(row, wanted)
        )
        has_amount = filled > 1 and _amounts(row, wanted)  # alone in its row, it is a title
        return (2 if has_id else 0) + (1 if has_amount else 0), min(filled, 2)

    fits = [fit(row) for row in rows[: limits.HEADER_ROWS]]
    return max(fits)[0], fits.index(max(fits))


def _find_positions(sheet: Sheet, wanted: WantedHeaders) -> _Positions:
    header = sheet.header
    ids = [_only_column(sheet, candidates, "--id") for candidates in _ids(header, wanted)]
    if not ids:
        absent = next((name for name in wanted.ids if not _columns_named(header, name)), None)
        raise _missing_column_error(sheet, absent, fragment("the policy id"), "--id")
    if not (amounts := _amounts(header, wanted)):
        raise _missing_column_error(sheet, wanted.column, fragment("the reserve"), "--column")
    if (amount := _only_column(sheet, amounts, "--column")) in ids:
        raise CadanganError(
            "{file}: '{header}' cannot be both the id and the reserve. Correct --id or --column.",
            file=sheet.name,
            header=header[amount],
        )
    currencies = [n for n, cell in enumerate(header) if standard_name(cell) == "currency"]
    return _Positions(ids, amount, currencies[0] if len(currencies) == 1 else None)


def _columns_named(header: Sequence[str], name: str) -> list[int]:
    exact = [n for n, cell in enumerate(header) if cell.strip(SPACES) == name.strip(SPACES)]
    key = header_key(name)
    return exact or [n for n, cell in enumerate(header) if key and header_key(cell) == key]


def _ids(header: Sequence[str], wanted: WantedHeaders) -> list[list[int]]:
    """For each part of the id, the columns that could hold it. Empty if a part has none."""
    for names in [wanted.ids] if wanted.ids else wanted.run_ids:
        if all(parts := [_columns_named(header, name) for name in names]):
            return parts
    known = [n for n, cell in enumerate(header) if standard_name(cell) == "policy_id"]
    candidates = known or [n for n, cell in enumerate(header) if header_key(cell) in _LOOSE_IDS]
    candidates = candidates or [n for n, c in enumerate(header) if header_key(c) in CLAIM_NUMBERS]
    return [candidates] if candidates and not wanted.ids else []


def _amounts(header: Sequence[str], wanted: WantedHeaders) -> list[int]:
    if wanted.column:
        return _columns_named(header, wanted.column)
    reserves = [n for n, cell in enumerate(header) if _RESERVE.search(header_key(cell))]
    amounts = [n for n in reserves if not _NO_AMOUNT.search(header[n].lower().replace("_", " "))]
    return _columns_named(header, wanted.our_column) or amounts


def _only_column(sheet: Sheet, candidates: list[int], option: str) -> int:
    names = [sheet.header[n].strip(SPACES) for n in candidates]
    if len(candidates) == 1:
        return candidates[0]
    if len(set(names)) == 1:
        raise CadanganError(
            "{file} has the header '{header}' twice. Rename one.", file=sheet.name, header=names[0]
        )
    raise CadanganError(
        "{file} has several columns that could be meant: {headers}. Choose one, as in {option} "
        '"{first}".',
        file=sheet.name,
        headers=", ".join(map(repr, names)),
        option=option,
        first=names[0],
    )


def _missing_column_error(
    sheet: Sheet, header: str | None, meaning: str, option: str
) -> CadanganError:
    fault = fragment(
        "{file} has no header that we know for {meaning}.", file=sheet.name, meaning=meaning
    )
    if header:
        fault = fragment("{file} has no header '{header}'.", file=sheet.name, header=header)
    return CadanganError(
        "{fault} Its headers are: {headers}. Name the right one with {option}.",
        fault=fault,
        headers=list_headers(titles_of([sheet.header])),
        option=option,
    )
