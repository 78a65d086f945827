"""Looks for one cause behind many differences. It gives hints, and changes no result."""

from collections.abc import Iterator
from typing import Any

import polars as pl
from polars import col

from pipeline.comparing import sentences
from pipeline.comparing.result import Cause
from pipeline.comparing.sides import amount_columns
from pipeline.core.money import from_decimal, total
from pipeline.runs.stored import StoredRun

_NO_COINCIDENCE = 3  # policies of one plan
_SCALES = {
    -1: sentences.OPPOSITE_SIGN,
    1_000: sentences.IN_THOUSANDS,
    1_000_000: sentences.IN_MILLIONS,
}

# A 0 of theirs would match any column of ours that is mostly 0.
_unequal = (col.finding == "amounts_differ") & (col.theirs != 0)
_equal = (col.finding == "within_tolerance") & (col.theirs != 0)


def better_column(
    run: StoredRun, policies: pl.DataFrame, compared: str, tolerance: int
) -> tuple[str | None, list[Cause]]:
    """The column of ours that suits theirs best, with its hint; or else hints for single plans."""
    if not policies.select(_unequal.any()).item():
        return None, []
    scores = pl.concat(_scores(run, policies, name, tolerance) for name in amount_columns(run))

    def hint(sentence: str, best: dict[str, Any]) -> Cause:
        values = {
            "plans": best["plan"],
            "closer": best["mended"],
            "differing": best["unequal"],
            "column": best["column"],
        }
        return Cause(sentence, values, {"better": best["column"], "compared": compared})

    if (overall := _best(scores.with_columns(plan=pl.lit("")))).height:
        best = overall.row(0, named=True)
        return best["column"], [hint(sentences.BETTER_COLUMN, best)]
    plans = _best(scores).filter(col.mended >= _NO_COINCIDENCE).sort("column", "plan")
    columns = plans.group_by("column", maintain_order=True).agg(
        col.plan.str.join(", "), col("mended", "unequal").sum()
    )
    return None, [hint(sentences.BETTER_IN_SOME_PLANS, best) for best in columns.rows(named=True)]


def _scores(run: StoredRun, policies: pl.DataFrame, name: str, tolerance: int) -> pl.DataFrame:
    """By plan, how many differences this column of ours would mend, and how many it would make."""
    candidate = run.reserves().select(candidate=from_decimal(col(name)).fill_null(0)).collect()
    gap = (col.candidate - col.theirs).abs()
    # Another system rounds its factors, so it is enough to be within 1% and ten times closer.
    near = (gap <= col.theirs.abs() // 100) & (gap <= col.difference.abs() // 10)
    return (
        policies.head(candidate.height)
        .hstack(candidate)
        .lazy()
        .group_by("plan")
        .agg(
            unequal=_unequal.sum(),
            mended=(_unequal & ((gap <= tolerance) | near)).sum(),
            spoilt=(_equal & (gap > tolerance)).sum(),
            distance=total(gap),
        )
        .with_columns(col.plan.cast(pl.String), column=pl.lit(name))
        .collect(engine="streaming")
    )


def _best(scores: pl.DataFrame) -> pl.DataFrame:
    """For each plan, the closest column that mends most differences and makes fewer new ones."""
    return (
        scores.group_by("plan", "column", maintain_order=True)
        .sum()
        .filter(2 * col.mended > col.unequal, col.mended > col.spoilt)
        .sort(col.mended - col.spoilt, "distance", descending=[True, False], maintain_order=True)
        .unique("plan", keep="first")
    )


def other_scales(policies: pl.DataFrame) -> Iterator[Cause]:
    ratio = col.ours / col.theirs
    for scale, hint in _SCALES.items():
        share = policies.select(((ratio / scale - 1).abs() < 0.05).filter(_unequal).mean()).item()
        if share and share > 0.5:
            yield Cause(hint)


def unmatched_ids(policies: pl.DataFrame) -> Iterator[Cause]:
    """Ids that would match but for case, punctuation or leading zeros, which Excel drops."""
    bare = col.policy_id.str.to_lowercase().str.replace_all(r"\b0+|[\W_]", "")

    def alone(finding: str, name: str) -> pl.DataFrame:
        ids = policies.filter(col.finding == finding)
        return ids.select(col.policy_id.alias(name), bare=bare).unique("bare", maintain_order=True)

    ours, theirs = alone("only_in_ours", "ours"), alone("only_in_theirs", "theirs")
    alike = ours.join(theirs, "bare", maintain_order="left")
    in_both = policies.select((col.ours.is_not_null() & col.theirs.is_not_null()).any()).item()
    if alike.height:
        yield Cause(sentences.IDS_ALIKE, {"count": alike.height, **alike.row(0, named=True)})
    elif ours.height and theirs.height and not in_both:
        yield Cause(
            sentences.NO_ID_IN_COMMON, {"ours": ours["ours"][0], "theirs": theirs["theirs"][0]}
        )
