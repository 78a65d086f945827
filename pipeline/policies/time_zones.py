"""Finds dates that were stored as UTC: midnight in Jakarta is 17:00 of the day before.

West of Greenwich, midnight falls on the same day in UTC, so only the east needs looking for.
"""

from collections import Counter
from collections.abc import Mapping
from functools import partial

import polars as pl
from polars import col

from pipeline.errors import CadanganError
from pipeline.files.notation import example
from pipeline.files.text import Dictionary, as_text, tidy
from pipeline.policies import dates
from pipeline.policies.conventions import DATE_ORDER, Findings

# The times in UTC at which one country's days start, in winter and summer or across its zones.
_MIDNIGHTS = (
    ("15:00", "16:00", "16:30", "17:00"),  # Indonesia and its neighbours, today and in the past
    *((f"{hour}:00", f"{hour + 1}:00") for hour in range(11, 23)),
    ("13:30", "14:30"),
    ("17:30",),
    ("18:15", "18:30"),
    ("19:30", "20:30"),
)
_LIKELY_ZONES = {"17:00": "Asia/Jakarta", "16:00": "Asia/Makassar", "15:00": "Asia/Jayapura"}
_QUARTER_HOURS = {900 * n: f"{n // 4:02}:{n % 4 * 15:02}" for n in range(1, 96)}
_ANY_TIME, _MOVED = "any time", " moved"
_NO_ACCIDENT = 5  # so many on the very same hour, among times that are otherwise scattered


def gather(
    times: dict[str, Findings], cells: pl.DataFrame, positions: Mapping[str, int], zone: str | None
) -> None:
    """Count the times of day in a batch's dates, and whether the zone moves them a day on."""
    for name in set(DATE_ORDER.columns) & set(positions) if zone != "UTC" else ():
        column = cells[str(positions[name])]
        if column.dtype == pl.Datetime:
            stamps = column.to_frame().select(**dates.of_timestamp(pl.first(), column.dtype))
            clues = stamps.select(_clue(_moved(zone))).to_series()
        elif _may_have_times(column):
            clues = Dictionary(partial(_clues_of_texts, zone))(column).to_series()
        else:
            continue
        if clues.count():
            times.setdefault(name, Findings()).add(cells, positions[name], clues)


def _may_have_times(column: pl.Series) -> bool:
    if column.dtype == pl.Date or column.dtype.is_integer():
        return False
    joined: str = as_text(column).str.join("").item()
    return any(sign in joined for sign in ":.,")


def _clues_of_texts(zone: str | None, texts: pl.LazyFrame) -> pl.LazyFrame:
    # The day order is not settled yet, and summer time depends on it. Either order may be right.
    texts = texts.select(tidy(col.text))
    other = dates.of_text(texts, "mdy").select(other_date=col.date, other=_moved(zone))
    both = pl.concat([dates.of_text(texts, "dmy"), other], how="horizontal")
    both = both.with_columns(
        moved=_moved(zone) | col.other, date=col.date.fill_null(col.other_date)
    )
    return both.select(clue=_clue(col.moved))


def _moved(zone: str | None) -> pl.Expr:
    return (dates.in_zone(zone) > col.date).fill_null(False)


def _clue(moved: pl.Expr) -> pl.Expr:
    time = col.seconds.replace_strict(_QUARTER_HOURS, default=_ANY_TIME, return_dtype=pl.String)
    dated = dates.in_range(col.date).is_not_null() & (col.seconds > 0)
    return pl.when(dated).then(pl.when(moved).then(time + _MOVED).otherwise(time))


def check(name: str, times: Mapping[str, Findings], zone: str | None) -> None:
    """Refuse midnights that would be read as the day before."""
    for column in filter(times.__contains__, DATE_ORDER.columns):
        found = times[column]
        if early := [time for time in _midnights(found) if time in found.counts]:
            time = min(early)  # the zone furthest east also reads the others rightly
            likely = _LIKELY_ZONES.get(time, "Asia/Jakarta" if time == "16:30" else None)
            advice = (
                f'such as "{likely}"' if likely and likely != zone else "by a name like Region/City"
            )
            cause = f"It is not midnight in {zone}, and so" if zone else "If so, it"
            raise CadanganError(
                f"{name}, {column}: {example(found.first, time)} looks like midnight of the next "
                f"day, stored as UTC. {cause} would be read a day early. In the basis, set [input] "
                f"time_zone to the zone where {time} UTC is midnight, {advice}. Only if the dates "
                'are right as they are written, set time_zone = "UTC".'
            )


def _midnights(found: Findings) -> tuple[str, ...]:
    """One country's midnights, if they are too many to be times of day."""
    counts: Counter[str] = Counter()
    for clue, count in found.counts.items():
        counts[clue.removesuffix(_MOVED)] += count
    times = max(_MIDNIGHTS, key=lambda times: sum(counts[time] for time in times))
    hits, round_times = sum(counts[time] for time in times), counts.total() - counts[_ANY_TIME]
    only_noon = hits == counts["12:00"]  # the usual hour for cover to start
    stand_out = hits >= 0.9 * round_times and (2 * hits > counts.total() or hits >= _NO_ACCIDENT)
    return times if stand_out and not only_noon else ()
