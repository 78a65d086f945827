"""The controls on a night's run. Each gives a sentence for what tripped it."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from pathlib import Path

import polars as pl
from polars import col

from pipeline.display.warnings import code_of
from pipeline.errors import CadanganError
from pipeline.language import N_
from pipeline.messages import fragment
from pipeline.nights.figures import Figures, Part
from pipeline.nights.log import GOOD
from pipeline.runs.stored import StoredRun
from schemas.basis import Controls
from schemas.manifest import RunManifest

_SMALL_LINE = Decimal("0.01")  # of the reserve
_NAMED = 10  # files
# These hold even a first night, unless the basis accepts them.
_GRAVE = {
    "total_row_differs",
    "total_row_amount_differs",
    "pattern_matches_no_file",
    "unlikely_exchange_rate",
}
_MEASURES = {
    "policies": N_("The count of policies of {part} went from {was} to {now}{by}."),
    "sum_assured": N_("The sum assured of {part} went from {currency} {was:,} to {now:,}{by}."),
    "reserve": N_("The reserve of {part} went from {currency} {was:,} to {now:,}{by}."),
}


def good_nights(log: pl.DataFrame, run: RunManifest) -> pl.DataFrame:
    """The runs that passed or were accepted, the latest earlier night first.

    Those of the same or a later date follow, so that only the very first run meets none.
    """
    rows = log.filter(col.result.is_in(GOOD)).reverse()
    days = (col.date - run.valuation_date).dt.total_days()
    if run.fingerprint in rows["fingerprint"]:  # a later night does not undo a good one
        rows = rows.filter(days < 0)
    return rows.sort(days >= 0, days.abs(), maintain_order=True)


def runs_of(folder: Path, nights: pl.DataFrame) -> Iterator[StoredRun]:
    """Open those whose folder still has the run that was logged, and only as they are asked for."""
    present = nights.drop_nulls("run").select("run", "fingerprint").unique(maintain_order=True)
    for name, fingerprint in present.iter_rows():
        try:
            run = StoredRun(folder / name)
            for file in ("summary.csv", "statement.csv"):
                run.require_intact(file)
        except CadanganError:
            continue
        if run.manifest.fingerprint == fingerprint:
            yield run


def faults_of_its_own(run: RunManifest, controls: Controls) -> Iterator[str]:
    """What needs no earlier night."""
    yield from (own for own in run.warnings if code_of(own) in _GRAVE - set(run.accepted))
    wanted = {file for own in run.by_input if own.name in controls.total_row for file in own.files}
    for file in run.inputs:
        totals = (sheet.get("total_row", {}).get("agrees") for sheet in file.read_as)
        if (file.name in wanted or "*" in controls.total_row) and not all(totals):
            yield fragment(
                "{file} does not end with a total row that agrees, so it may be cut off.",
                file=file.name,
            )


def changes(
    before: Mapping[Part, Figures], after: Mapping[Part, Figures], controls: Controls
) -> Iterator[str]:
    """What vanished, and what moved by more than its share. The company comes first."""
    parts = sorted(part for part in {*before, *after} if part.scope != "claims")
    for part in parts:
        if part not in after and part.scope != "company":
            yield fragment("There is nothing left of {part}.", part=_in_words(part, parts))
            continue
        if part.scope == "line" and all(_is_small(part, night) for night in (before, after)):
            continue
        for name, text in _MEASURES.items():
            was, now = (getattr(night.get(part, Figures()), name) for night in (before, after))
            if (by := _too_far(Decimal(was), Decimal(now), getattr(controls, name))) is not None:
                about = {"part": _in_words(part, parts), "currency": part.currency}
                yield fragment(text, **about, was=was, now=now, by=by)


def _is_small(line: Part, night: Mapping[Part, Figures]) -> bool:
    company = night.get(Part("company", "", line.currency), Figures())
    return line not in night or abs(night[line].reserve) < _SMALL_LINE * abs(company.reserve)


def _too_far(was: Decimal, now: Decimal, share: float) -> str | None:
    """The end of a sentence that gives the change and its limit, or None if it is within that."""
    if abs(now - was) <= Decimal(repr(share)) * abs(was):
        return None
    if not was:
        return ""
    change = float((now - was) / abs(was))
    return fragment(
        ", which is {change:+.1%} against a limit of {limit:.4g}%", change=change, limit=100 * share
    )


def _in_words(part: Part, parts: list[Part]) -> str:
    if part.scope == "company":
        words = fragment("the company")
    elif part.scope == "line":
        words = fragment("the line {name}", name=part.name)
    elif part.name:
        words = fragment("the input {name}", name=part.name)
    else:
        words = fragment("the files that match no input")
    if len({own.currency for own in parts}) == 1:
        return words
    return fragment("{part} in {currency}", part=words, currency=part.currency)


def moved_rates(before: RunManifest, after: RunManifest, controls: Controls) -> Iterator[str]:
    for currency, now in (after.rates or {}).items():
        was = (before.rates or {}).get(currency, now)
        if by := _too_far(Decimal(repr(was)), Decimal(repr(now)), controls.reserve):
            text = N_("The rate of {currency} went from {was:,.10g} to {now:,.10g}{by}.")
            yield fragment(text, currency=currency, was=was, now=now, by=by)


def stale_files(run: RunManifest, earlier: Iterator[StoredRun], days: int) -> Iterator[str]:
    """Look back only while some files are unchanged, and no further than the limit."""
    unchanged = _extracts(run)
    for night in earlier:
        theirs = _extracts(night.manifest).values()
        unchanged = {files: hashes for files, hashes in unchanged.items() if hashes in theirs}
        if not unchanged or night.date >= run.valuation_date:
            return
        if (run.valuation_date - night.date).days > days:
            names = list(dict.fromkeys(name for files in unchanged for name in files))
            text = N_("These files are unchanged since {date}, so they may be stale: {files}.")
            files = ", ".join(names[:_NAMED]) + (", …" if names[_NAMED:] else "")
            yield fragment(text, date=night.date, files=files)
            return


def _extracts(run: RunManifest) -> dict[tuple[str, ...], set[str]]:
    """The hashes of all files, and of each input with policies. A list of claims may rest."""
    hashes = {file.name: file.sha256 for file in run.inputs}
    inputs = (own.files for own in run.by_input if any(t.policies for t in own.totals.values()))
    return {tuple(files): {hashes[file] for file in files} for files in (*inputs, hashes)}
