"""Sets each policy's row in the opening run beside its row in the closing run."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from tempfile import TemporaryFile
from typing import IO, cast

import polars as pl
from polars import col

from pipeline.errors import CadanganError
from pipeline.files.sheet import BATCH_ROWS
from pipeline.files.text import as_text
from pipeline.runs.stored import StoredRun
from pipeline.runs.totals import groupable, grouping
from pipeline.storage.writers import unescape_formula
from schemas.columns import DERIVED_AGES, MOVEMENT_LINES

_OURS = {
    *("policy_id", "line", "policies", "amount", "date", "account", "description", "change"),
    *("debit", "credit", "debit_converted", "credit_converted", "note", "voucher"),
    *MOVEMENT_LINES,
}

_BALANCES = ("reserve_booked", "reserve_ceded", "reserve_fund")
_PIECES = 12  # of a batch, each of which is paired by itself


@dataclass(frozen=True)
class Split:
    in_opening: list[str]  # the columns under each run's own names
    in_closing: list[str]

    @property
    def keys(self) -> list[str]:
        return [f"by {n}" for n in range(len(self.in_closing))]

    @property
    def names(self) -> list[str]:
        """The names in the close's files. One that clashes with ours gets a prefix."""
        return [
            f"by_{name}" if name in _OURS or name.startswith("opening_") else name
            for name in self.in_closing
        ]

    @property
    def renaming(self) -> dict[str, str]:
        return dict(zip(self.keys, self.names, strict=True))


def split_by(by: Sequence[str], opening: StoredRun, closing: StoredRun) -> Split:
    names = []
    for run in (opening, closing):
        stored, columns = run.reserves().collect_schema().names(), run.basis.columns
        try:
            names.append(grouping(by, [n for n in stored if n not in columns.reserved], run.basis))
        except CadanganError as error:
            raise CadanganError(
                "{folder}: {error} Both runs need it.", folder=run.folder, error=error
            ) from None
    if len(names[0]) != len(names[1]):
        raise CadanganError("--by names one column twice. Give each once.")
    return Split(*names)


class Spill:
    """Rows come back in `parts` by a hash of their id, so two spills can be joined part by part."""

    def __init__(self, file: IO[bytes], parts: int, most_rows: int) -> None:
        self._file, self._most_rows = file, most_rows
        self._held: list[pl.DataFrame] = []
        self._places: list[list[tuple[int, int]]] = [[] for _ in range(parts)]  # in the file
        self.rows = 0

    def add(self, rows: pl.DataFrame) -> None:
        self._held.append(rows)
        self.rows += rows.height
        if sum(held.height for held in self._held) > self._most_rows:
            self._write()

    @property
    def on_disk(self) -> bool:
        return any(self._places)

    def whole(self) -> pl.DataFrame:
        """Return all rows at once. This is only right while none is on disk."""
        return pl.concat(self._held)

    def parts(self) -> Iterator[pl.DataFrame]:
        self._write()
        for places in self._places:
            pieces = []
            for start, length in places:
                self._file.seek(start)
                pieces.append(pl.read_ipc(self._file.read(length)))
            yield pl.concat([*self._held, *pieces])

    def _write(self) -> None:
        rows = pl.concat(self._held)
        numbered = rows.with_columns(part=col.policy_id.hash() % len(self._places))
        for (part,), own in numbered.partition_by("part", as_dict=True, include_key=False).items():
            own.write_ipc(piece := io.BytesIO(), compression="lz4")
            self._places[part].append((self._file.tell(), self._file.write(piece.getbuffer())))
        self._held = [rows.clear()]


@dataclass(frozen=True)
class Pairs:
    """Row for row the same policies. A row is all null in a run that lacks the policy.

    A register of exits may then fill in the closing `status` and `status_date`, but no `state`.
    """

    old: pl.DataFrame
    new: pl.DataFrame
    rejected: pl.Series  # absent from one of the runs because that run rejected it
    registered: pl.Series | None = None  # the status that a register of exits gives it


def pairs(opening: StoredRun, closing: StoredRun, split: Split) -> Iterator[Pairs]:
    """Runs that fit one batch come in the closing run's order, then the policies that it lacks."""
    enums = _enums(opening, closing)
    olds, news = (
        _compact(opening, enums, split.in_opening),
        _compact(closing, enums, split.in_closing),
    )
    rejected = _Rejected(opening), _Rejected(closing)
    rows = max(run.manifest.rows.valued for run in (opening, closing))
    if rows <= BATCH_ROWS:
        yield from _all_pairs(pl.concat(olds), pl.concat(news), *rejected)
        return
    with TemporaryFile() as old_file, TemporaryFile() as new_file:
        parts = rows // BATCH_ROWS + 1
        old, new = (Spill(file, parts, BATCH_ROWS // 2) for file in (old_file, new_file))
        yield from _in_batches(_nearby_pairs(olds, news, old, new))
        if old.on_disk or new.on_disk:
            for both in zip(old.parts(), new.parts(), strict=True):
                yield from _all_pairs(*both, *rejected)
        else:
            yield from _all_pairs(old.whole(), new.whole(), *rejected)


def _nearby_pairs(
    olds: Iterator[pl.DataFrame], news: Iterator[pl.DataFrame], old_left: Spill, new_left: Spill
) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """Two extracts usually list their policies in one order, so both are walked side by side.

    A row whose partner is not near is left for later.
    """
    step = max(BATCH_ROWS // _PIECES, 1)
    margin, unread = step // 8, next(olds)
    near, ahead = unread.clear(), 0  # `ahead` of the near rows come after the last one matched
    for new in (piece for batch in news for piece in batch.iter_slices(step)):
        wanted = max(new.height + margin - ahead, 0)
        while unread.height < wanted and (more := next(olds, None)) is not None:
            unread = pl.concat([unread, more])
        near, unread = pl.concat([near, unread.head(wanted)], rechunk=True), unread.slice(wanted)
        old_rows = _positions(near, new)
        matched = old_rows.drop_nulls()
        yield near[matched], new.filter(old_rows.is_not_null())
        new_left.add(new.filter(old_rows.is_null()))
        ahead = near.height - 1 - cast(int, matched.max()) if len(matched) else 0
        near = near.filter(_unmatched(near, matched))
        behind = max(near.height - 4 * margin, 0)
        old_left.add(near[pl.int_range(behind, eager=True)])  # a copy: a slice would hold it all
        near, ahead = near.slice(behind), min(ahead, 4 * margin)
    for rest in chain([near, unread], olds):
        old_left.add(rest)


def _in_batches(pieces: Iterator[tuple[pl.DataFrame, pl.DataFrame]]) -> Iterator[Pairs]:
    while some := list(islice(pieces, _PIECES)):
        old, new = (pl.concat(side) for side in zip(*some, strict=True))
        if new.height:
            yield Pairs(old, new, pl.repeat(False, new.height, eager=True))


def _all_pairs(
    old: pl.DataFrame, new: pl.DataFrame, before: "_Rejected", after: "_Rejected"
) -> Iterator[Pairs]:
    old_rows = _positions(old, new)
    yield Pairs(old[old_rows], new, before.among(new) & old_rows.is_null())
    gone = old.filter(_unmatched(old, old_rows.drop_nulls()))
    if gone.height:
        yield Pairs(gone, new.clear(gone.height), after.among(gone))


def _positions(old: pl.DataFrame, new: pl.DataFrame) -> pl.Series:
    """The row in `old` of each policy in `new`."""
    ids = old.select("policy_id").with_row_index()
    return new.select("policy_id").join(ids, "policy_id", "left", maintain_order="left")["index"]


def _unmatched(old: pl.DataFrame, matched: pl.Series) -> pl.Series:
    left = pl.repeat(True, old.height, eager=True)
    return left.scatter(matched.sort(), False) if len(matched) else left


class _Rejected:
    """The ids that a run rejected."""

    def __init__(self, run: StoredRun) -> None:
        self._ids = run.rejected().select(col.policy_id.unique()).collect().to_series().implode()
        # Format 1 reads an id that starts with an apostrophe of the user's as if it had none.
        first = run.manifest.format_version == 1
        self._as_read = (
            unescape_formula(col.policy_id, format_version=1) if first else col.policy_id
        )

    def among(self, policies: pl.DataFrame) -> pl.Series:
        return policies.select(self._as_read.is_in(self._ids)).to_series()


def _enums(*runs: StoredRun) -> dict[str, pl.DataType]:
    cohorts = [cohort for run in runs for cohort in run.basis.cohorts]
    return {
        "plan": pl.Enum(sorted({cohort.plan for cohort in cohorts})),
        "currency": pl.Enum(sorted({cohort.keys.currency for cohort in cohorts})),
    }


def _compact(
    run: StoredRun, enums: dict[str, pl.DataType], by: Sequence[str]
) -> Iterator[pl.DataFrame]:
    """What a close needs of a run, with codes as enums, money in cents and `by` as text."""
    columns, stored = run.basis.columns, run.reserves().collect_schema().names()
    amounts = [name for name in columns.amounts if name in _BALANCES]
    if any(kind.has_own_floors for kind in run.basis.kinds):
        amounts.append("reserve_interpolated")
    needed = [*columns.inputs, *DERIVED_AGES.values(), "state", *amounts]
    if "supplied_reserve" in columns.inputs:
        needed.append("method")
    splitting = [groupable(stored).get(name, col(name)) for name in by]
    read = list(dict.fromkeys([*needed, *(name for name in by if name in stored)]))
    for batch in run.compact_batches(read, enums):
        keys = (as_text(batch.select(key).to_series()) for key in splitting)
        yield batch.select(needed).hstack([key.alias(f"by {n}") for n, key in enumerate(keys)])
