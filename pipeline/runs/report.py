"""A run's page, and what `value` shows in the terminal."""

from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from statistics import mode
from typing import Any

import polars as pl
from polars import col

from pipeline.assumptions.as_understood import tables_as_understood
from pipeline.assumptions.in_words import in_words, title
from pipeline.core.basis import Basis
from pipeline.display.figures import amounts_in_words, count, label, money, with_labels
from pipeline.display.pages import render
from pipeline.display.terminal import ALARM, Screen
from pipeline.language import N_, tr, trn
from pipeline.messages import worded
from pipeline.policies.derived import COMPUTED_AS
from pipeline.runs.reasons import worded_reason
from pipeline.runs.result import Run
from pipeline.runs.statement import by_business_line, by_kind_of_reserve
from pipeline.runs.total_rows import agreed_totals
from pipeline.runs.totals import Figures, by_plan
from schemas.columns import ALL_CASH_FLOWS, INCOME, RESERVED_NAMES
from schemas.manifest import InputTotals, Rows, RunManifest
from schemas.vocabulary import TOP_UP, TOTAL

_CONVENTIONS = ("Death benefit", "Instalments", "Age", "Booked")
_SPLIT_ROWS = 200
_SINGLE_YEARS = 15

_ROWS_SHOWN = 60
_OFTEN_THE_BOOKED = ("reserve_interpolated", "reserve_retained")
_SPARE = ("sum_assured", "reserve_beginning_of_year", "reserve_year_end", "reserve_mean")


def user_columns(by: Iterable[str]) -> list[str]:
    return [name for name in by if name not in {*RESERVED_NAMES, "business_line"}]


def terms_among(by: Iterable[str]) -> list[str]:
    return [name for name in by if name in ("state", "status", "method")]


def named_groups(plans: pl.DataFrame, by: str) -> pl.DataFrame:
    """Drop the totals, sort by one `--by` column, and give its empty cells a name."""
    rows = with_labels(
        plans.filter(col.plan != TOTAL).sort(by, nulls_last=True), *terms_among([by])
    )
    is_a_top_up = col.plan.str.starts_with(TOP_UP)
    gap = pl.when(is_a_top_up).then(pl.lit(label("top_up"))).otherwise(pl.lit(tr("(empty)")))
    return rows.with_columns(col(by).cast(pl.String).fill_null(gap))


def run_page(basis: Basis, figures: Figures, manifest: RunManifest) -> bytes:
    """`verify` compares a stored page with this one, so a new layout needs a new version."""
    cohorts = {title(cohort): in_words(cohort) for cohort in basis.cohorts}
    plans = by_plan(figures.summary)
    usual = {
        name: mode(texts)
        for name in _CONVENTIONS
        if all(texts := [words.get(name, "") for words in cohorts.values()])
    }
    return render(
        "pipeline.runs",
        "run.html",
        manifest=manifest,
        rows_read=_rows_read(manifest.rows),
        agreed=agreed_totals(manifest.inputs),
        report=basis.report,
        cohorts=cohorts,
        usual=usual,
        as_understood=tables_as_understood(basis),
        totals=plans.filter(col.plan == TOTAL).rows(named=True),
        plans=plans,
        splits={name: _split(figures.summary, name) for name in manifest.by},
        own=user_columns(manifest.by),
        split_rows=_SPLIT_ROWS,
        kinds=figures.kinds,
        statement=figures.statement,
        subtotals=subtotals(figures.statement),
        lines=_business_lines(basis, figures.statement),
        no_policies=no_policies_note(subtotals(figures.statement)),
        supplied=supplied_note(figures.supplied),
        exchange=basis.exchange,
        years=None if figures.cash_flows is None else _by_year(figures.cash_flows),
        periods=_by_period,
        worded_reason=worded_reason,
        total_label=total_label,
        amounts=basis.columns.totalled,
        TOTAL=TOTAL,
        inputs=[(file.name, file.sha256) for file in manifest.inputs],
        queries=[
            (file.name, how) for file in manifest.inputs for how in file.read_as if "query" in how
        ],
        premiums=_headers_read(manifest, lambda ours, _: ours in ("premium", "annual_premium")),
        computed=_headers_read(manifest, lambda _, header: header.startswith(COMPUTED_AS)),
    ).encode()


def subtotals(statement: pl.DataFrame | None) -> pl.DataFrame | None:
    """The subtotal of each kind of reserve, with the ceded reserve only if there is any."""
    if statement is None or statement.height == 1:
        return None
    rows = by_kind_of_reserve(statement)
    return rows if (rows["reserve_ceded"] != 0).any() else rows.drop("reserve_ceded")


def _business_lines(basis: Basis, statement: pl.DataFrame | None) -> pl.DataFrame | None:
    """Where the basis names no line, each plan is its own, and the table by plan has them."""
    if statement is None or not any(cohort.keys.business_line for cohort in basis.cohorts):
        return None
    return by_business_line(statement).drop("reserve_ceded") if statement.height > 1 else None


def no_policies_note(kinds: pl.DataFrame | None) -> str:
    """Say why a kind of reserve has an amount but no policies. It is empty if none has."""
    without = set() if kinds is None else set(kinds.filter(policies=0)["reserve"]) - {"total"}
    notes = []
    if "fund" in without:
        notes.append(tr("A unit-linked policy is counted once, with its reserve outside the fund."))
    if without - {"fund"}:
        notes.append(tr("Claims, other supplied amounts and top-ups are not counted as policies."))
    return " ".join(notes)


def supplied_note(amounts: Mapping[str, Decimal]) -> str:
    """Say how much of a booked total was supplied. It is empty if nothing was."""
    text = N_("Of the booked reserve, {amounts} was supplied, and not computed by Cadangan.")
    return tr(text, amounts=amounts_in_words(amounts)) if amounts else ""


def _rows_read(rows: Rows | InputTotals) -> str:
    read = trn("{count} row read", "{count} rows read", rows.read)
    counts = {"read": read, "valued": rows.valued, "rejected": rows.rejected}
    return tr("{read} = {valued} valued + {rejected} rejected", **counts)


def total_label(name: str, total: Mapping[str, Any]) -> str:
    """A top-up is retained too, but only the policies have a retained reserve."""
    if (
        name == "reserve_retained"
        and total["reserve_ceded"] + total[name] < total["reserve_booked"]
    ):
        return tr("Retained reserve, without top-ups")
    return label(name)


def _split(summary: pl.DataFrame, name: str) -> pl.DataFrame:
    groups = named_groups(summary, name).group_by("currency", name, maintain_order=True)
    return groups.agg(col("policies", "sum_assured", "reserve_booked").sum())


def _by_year(cash_flows: pl.DataFrame) -> pl.DataFrame:
    years = cash_flows.group_by("currency", year=col.month.str.head(4).cast(pl.Int32))
    flows = [name for name in ALL_CASH_FLOWS if name in cash_flows.columns]
    signed = [-col(name) if name in INCOME else col(name) for name in flows]
    sums = years.agg(col(flows).sum()).with_columns(net_outgo=sum(signed[1:], signed[0]))
    return sums.sort("currency", "year")


def _by_period(years: pl.DataFrame) -> pl.DataFrame:
    """Keep the first years one by one, and add up the rest ten at a time."""
    later = col.year - col.year.min() - _SINGLE_YEARS
    period = pl.when(later < 0).then(later).otherwise(later // 10).alias("period")
    first, last = col.year.min(), col.year.max()
    name = (
        pl.when(first < last).then(pl.format("{}–{}", first, last)).otherwise(first.cast(pl.String))
    )
    sums = years.group_by(period, maintain_order=True).agg(
        name.alias("year"), pl.exclude("year").sum()
    )
    return sums.drop("period")


def _headers_read(
    manifest: RunManifest, is_wanted: Callable[[str, str], bool]
) -> list[tuple[str, str, str]]:
    """For each file and wanted column: the header or formula, and the column that it gave."""
    return [
        (file.name, header.removeprefix(COMPUTED_AS), ours)
        for file in manifest.inputs
        for sheet in file.read_as
        for ours, header in sheet.get("columns", {}).items()
        if is_wanted(ours, header)
    ]


def company_total(
    summary: pl.DataFrame, statement: pl.DataFrame | None
) -> tuple[str, Decimal] | None:
    """The currency of the accounts and the total in it, if any reserve had to be converted."""
    if statement is None:
        return None
    currency, total = statement.select("currency", "booked_converted").row(-1)
    return (currency, total) if currency and set(summary["currency"]) != {currency} else None


def as_json(run: Run) -> dict[str, object]:
    statement = {} if run.statement is None else {"statement": run.statement}
    totals: dict[str, object] = {
        "totals": run.summary.filter(plan=TOTAL),
        "summary": run.summary,
        **statement,
    }
    totals |= {"by_input": run.by_input} if run.by_input else {}
    return {"valuation_date": run.date, "rows": run.rows, **totals, "rejections": run.rejections}


def shortfall(run: Run) -> str | None:
    """Why the command ends with the status for an incomplete result, if it does."""
    if run.complete:
        return None
    rows = trn("{count} row was rejected", "{count} rows were rejected", run.rows.rejected)
    file = run.folder / "rejected.csv"
    lead = tr("{rows}, so the totals are incomplete. Each is in {file}.", rows=rows, file=file)
    reasons = [
        f"  {count(own.faults)} × {own.column or tr('the row')} {worded_reason(own.reason)}"
        for own in run.rejections[:10]
    ]
    return "\n".join([lead, *reasons])


def show(run: Run) -> None:
    """The screen ends on the booked reserve."""
    screen, rows = Screen(), run.rows
    screen.say(_rows_read(rows))
    for own in run.by_input:
        screen.say(f"  {own.name or tr('Other files')}: {_rows_read(own)}")
    for sentence in run.agreed:
        screen.say(worded(sentence))
    if not run.complete:
        screen.say(tr("INCOMPLETE: the totals leave out the rejected rows."), ALARM)
    say_written(screen, run.folder, run.fingerprint)
    mark = "" if run.complete else f" ({tr('INCOMPLETE')})"
    for (currency,), plans in run.summary.group_by("currency", maintain_order=True):
        screen.heading(f"{tr('Reserves at {date}', date=run.date)}, {currency}{mark}")
        screen.say()
        _plans(screen, plans.head(-1))
        _totals(screen, plans.tail(1))
    kinds = subtotals(run.statement)
    if kinds is not None and (run.supplied or "reserve_fund" in run.summary.columns):
        screen.heading(tr("By kind of reserve"))
        screen.say(supplied_note(run.supplied))
        screen.table(with_labels(kinds, "reserve"), keys=2, bold=[label("total")])
        screen.prose(no_policies_note(kinds))
    if company := company_total(run.summary, run.statement):
        name = tr("Company total in {currency}", currency=company[0])
        screen.heading(f"{name}{mark}: {money(company[1])}")


def say_written(screen: Screen, folder: Path, fingerprint: str, workbook: str = "") -> None:
    if workbook:
        text = N_("Written to {folder}; open {workbook} or report.html there.")
    else:
        text = N_("Written to {folder}; open report.html there.")
    screen.say(tr(text, folder=folder, workbook=workbook))
    screen.say(f"{tr('Fingerprint')} {fingerprint}")


def _plans(screen: Screen, groups: pl.DataFrame) -> None:
    by = groups.columns[2 : groups.columns.index("policies")]
    figures = [
        "policies",
        *(name for name in _SPARE if (groups[name] != 0).any()),
        "reserve_booked",
    ]
    groups = groups.filter(pl.any_horizontal(pl.col(figures) != 0))
    if groups.is_empty():
        return
    screen.table(
        with_labels(groups.head(_ROWS_SHOWN).select("plan", *by, *figures), *terms_among(by)),
        keys=1 + len(by),
        spare=[name for name in _SPARE if name in figures],
        own=user_columns(by),
    )
    if (more := groups.height - _ROWS_SHOWN) > 0:
        screen.say(
            trn(
                "The totals include {count} more row; see summary.csv.",
                "The totals include {count} more rows; see summary.csv.",
                more,
            )
        )
    screen.say()


def _totals(screen: Screen, total: pl.DataFrame) -> None:
    names = total.columns[total.columns.index("sum_assured") :]
    amounts = total.select(names).drop(pl.selectors.starts_with("pv_")).row(0, named=True)
    booked = amounts.pop("reserve_booked")
    repeats = [name for name in _OFTEN_THE_BOOKED if amounts.get(name) == booked]
    lines = {"policies": count(total["policies"].item())}
    lines |= {
        name: money(amount) for name, amount in amounts.items() if amount and name not in repeats
    }
    named = {total_label(name, total.row(0, named=True)): text for name, text in lines.items()}
    screen.sum_up(named, label("reserve_booked"), money(booked))
