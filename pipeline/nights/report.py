"""A night's row in the log, its line in the terminal, and the morning page."""

from decimal import Decimal

import polars as pl
from polars import col

from pipeline.display.figures import label, money
from pipeline.display.pages import render
from pipeline.display.warnings import merged
from pipeline.language import N_, tr, trn
from pipeline.messages import worded
from pipeline.nights.log import COLUMNS, GOOD
from pipeline.nights.result import Night
from schemas.basis import Report
from schemas.vocabulary import TOTAL

_REASONS_IN_A_LINE, _RECENT = 3, 31
_ADVICE = {
    "held": N_(
        "Do not use these figures yet. If an extract is at fault, correct it and run this night "
        "again. Only if the change is real, run it again with --accept."
    ),
    "incomplete": N_("Do not use these figures. Correct the rows, and run this night again."),
    "failed": N_("There are no figures from this attempt."),
    "accepted": N_("These changes were accepted as real. Later nights are compared with this one."),
}


def _one_line(text: str) -> str:
    return " ".join(text.split())


def log_row(night: Night) -> dict[str, object]:
    """The log is in English, as every CSV file is."""
    row = {name: getattr(night, name, None) for name in COLUMNS}
    return row | {
        "started": night.started.isoformat(timespec="seconds"),
        "seconds": None if night.seconds is None else Decimal(f"{night.seconds:.1f}"),
        "fingerprint": night.run and night.run.fingerprint,
        "reason": _one_line(" ".join(night.reasons)) or None,
    }


def as_json(night: Night) -> dict[str, object]:
    further = ("folder", "currency", "compared_with", "reasons", "lines", "new_warnings")
    run = {"run": night.run.folder, "warnings": night.run.warnings} if night.run else {}
    seconds = {"seconds": round(night.seconds or 0, 1)}
    return log_row(night) | seconds | {name: getattr(night, name) for name in further} | run


def dated_line(night: Night) -> str:
    """The line that the command prints. It starts with the time, the date and the result."""
    result = label(night.result)
    parts = [f"{night.started:%Y-%m-%d %H:%M:%S}", str(night.date)]
    parts.append(f"{result.lower() if night.ok else result.upper()}:")
    if night.policies is not None:
        totals = [trn("{count} policy", "{count} policies", night.policies)]
        if night.reserve_booked is not None:
            totals.append(f"{night.currency} {money(night.reserve_booked)}")
        parts.append(", ".join(totals) + ".")
    if night.result == "passed" and not night.compared_with:
        parts.append(tr("This is the first night, so it was compared with none."))
    parts += map(worded, night.reasons[:_REASONS_IN_A_LINE])
    if more := len(night.reasons[_REASONS_IN_A_LINE:]):
        parts.append(tr("Further reasons: {count}.", count=more))
    accepted = night.run.accepted if night.run else ()
    if count := sum(not own.accepted for own in merged(night.new_warnings, accepted)):
        parts.append(tr("New warnings: {count}.", count=count))
    return _one_line(" ".join(parts))


def morning_page(night: Night, log: pl.DataFrame, report: Report) -> bytes:
    """`log` has the name of each attempt's `run`."""
    attempts = log.reverse()
    valued = log.drop_nulls("reserve_booked").unique("date", keep="last").sort("date").tail(92)
    return render(
        "pipeline.nights",
        "index.html",
        night=night,
        report=report,
        advice=tr(_ADVICE.get(night.result, "")),
        lines=None if night.lines is None else _lines(night.lines),
        trend=dict(valued["date", "reserve_booked"].rows()),
        doubtful=set(valued.filter(~col.result.is_in(GOOD))["date"]),
        recent=attempts.head(_RECENT).rows(named=True),
        older=_by_month(attempts.slice(_RECENT)),
        GOOD=GOOD,
        TOTAL=TOTAL,
    ).encode()


def _lines(lines: pl.DataFrame) -> pl.DataFrame:
    names = {"claims": tr("Claims, IBNR and catastrophe"), "company": TOTAL}
    line = col.scope.replace_strict(names, default=col.name).alias("business_line")
    return lines.select(line, pl.exclude("scope", "name"))


def _by_month(attempts: pl.DataFrame) -> list[tuple[str, list[dict[str, object]]]]:
    """Older nights are only links, which keeps the page small after years."""
    runs = attempts.drop_nulls("run").unique("run", keep="first").sort("date")
    months = runs.group_by(month=col.date.dt.strftime("%Y-%m"), maintain_order=True)
    return months.agg(pl.struct("run", "result", day=col.date.dt.day())).reverse().rows()
