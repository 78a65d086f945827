"""A comparison's page, and what `compare` shows in the terminal."""

import polars as pl
from polars import col

from pipeline.comparing import sentences
from pipeline.comparing.result import Comparison
from pipeline.display.figures import format_cell, label
from pipeline.display.pages import render
from pipeline.display.terminal import ALARM, Screen
from pipeline.language import tr
from pipeline.runs.report import say_written
from schemas.basis import Report
from schemas.manifest import CompareManifest
from schemas.vocabulary import TOTAL

_ON_PAGE, _ON_SCREEN = 10, 3  # rows of each kind


def comparison_page(comparison: Comparison, report: Report, manifest: CompareManifest) -> bytes:
    totals = comparison.totals.with_columns(finding=pl.lit(TOTAL))
    largest = comparison.differences.group_by("currency", "finding", maintain_order=True)
    return render(
        "pipeline.comparing",
        "comparison.html",
        manifest=manifest,
        comparison=comparison,
        report=report,
        sentences=sentences,
        TOTAL=TOTAL,
        SHOWN=_ON_PAGE,
        findings=pl.concat([comparison.findings, totals], how="diagonal"),
        groups={group: worst_groups(comparison, group, _ON_PAGE) for group in comparison.groups},
        largest=largest.head(_ON_PAGE),
    ).encode()


def worst_groups(comparison: Comparison, group: str, most: int) -> pl.DataFrame:
    """The groups that differ most. Policies that only their file has belong to none."""
    rows = comparison.groups[group].filter(col.differing > 0, col(group).is_not_null())
    rows = rows.with_columns(col(group).cast(pl.String))
    return rows.group_by("currency", maintain_order=True).head(most).drop("ours", "theirs")


def as_json(comparison: Comparison) -> dict[str, object]:
    names = (
        *("our_column", "their_column", "tolerance", "agrees", "differing", "totals", "findings"),
        *("top_ups", "groups", "better_column", "hints"),
    )
    return {"valuation_date": comparison.date} | {name: getattr(comparison, name) for name in names}


def shortfall(comparison: Comparison) -> str | None:
    where = tr("Each is in {file}.", file=comparison.folder / "differences.csv")
    return None if comparison.agrees else f"{sentences.verdict(comparison)} {where}"


def show(comparison: Comparison) -> None:
    """The screen ends on what needs a look, because a terminal leaves its last lines in view."""
    screen = Screen()
    screen.say(tr("Comparison at {date}", date=comparison.date), "bold")
    screen.say(sentences.subject(comparison))
    for group, title in sentences.GROUP_TITLES.items():
        if (rows := worst_groups(comparison, group, _ON_SCREEN)).height:
            screen.heading(tr(title))
            screen.table(rows, keys=2, cell=_cell)
    totals = comparison.totals.with_columns(finding=pl.lit(TOTAL))
    lines = pl.concat([comparison.findings, totals], how="diagonal")
    for (currency,), own in lines.group_by("currency", maintain_order=True):
        screen.heading(f"{tr('Totals')}, {currency}")
        screen.table(own.drop("currency"), bold=[TOTAL], cell=_cell)
    screen.say()
    for note in sentences.notes(comparison):
        screen.say(note)
    say_written(screen, comparison.folder, comparison.fingerprint, "compare.xlsx")
    if not comparison.complete:
        screen.say(tr(sentences.INCOMPLETE), ALARM)
    for hint in comparison.hints:
        screen.say(hint, "bold")
    if comparison.agrees:  # otherwise the command says so, on standard error
        screen.say(sentences.verdict(comparison), "bold")


def _cell(value: object, column: str) -> str:
    return label(str(value)) if column in ("finding", "state") else format_cell(value, column)
