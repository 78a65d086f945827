"""Works on some rows of a frame, and puts the results back in their places."""

from collections.abc import Callable, Sequence
from itertools import accumulate

import polars as pl


def on_rows(
    rows: pl.Series, schema: pl.Schema, work: Callable[..., pl.DataFrame], *frames: pl.DataFrame
) -> pl.DataFrame:
    """Work on some rows of the frames. The other rows of the result are null."""
    if not rows.any():
        return schema.to_frame().clear(len(rows))
    if rows.all():
        return work(*frames)
    return work(*(frame.filter(rows) for frame in frames))[(rows.cum_sum() - 1).set(~rows, None)]


def merged(masks: Sequence[pl.Series], parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Put the parts that the masks picked back in order. A column that a part lacks is null."""
    by_holders: dict[tuple[int, ...], list[str]] = {}
    for name in dict.fromkeys(name for part in parts for name in part.columns):
        holders = tuple(n for n, part in enumerate(parts) if name in part.columns)
        by_holders.setdefault(holders, []).append(name)
    within = [(mask.cum_sum() - 1).set(~mask, None) for mask in masks]
    columns: list[pl.Series] = []
    for holders, names in by_holders.items():
        starts = accumulate((parts[n].height for n in holders), initial=0)
        rows = pl.select(pl.coalesce(within[n] + next(starts) for n in holders)).to_series()
        columns.extend(pl.concat([parts[n][names] for n in holders], rechunk=True)[rows])
    return pl.DataFrame(columns)
