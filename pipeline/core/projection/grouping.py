"""Puts like policies side by side in lanes, and their results back in their own rows."""

from typing import Any

import numpy as np

from pipeline.core.projection.compiling import inlined, loop, written_out
from pipeline.core.projection.lanes import (
    LANES,
    at,
    column,
    each_at,
    in_lane,
    lane_numbers,
    least,
    where,
)
from pipeline.core.projection.records import SHARED, Floats, Piece, Policies, Tables, Whole

MOST_ROWS = 1 << 24  # in a piece
_SHARED_FIELDS = len(SHARED)


def sort_alike(piece: Piece) -> None:
    _number_by_likeness(piece)
    piece.order.sort()
    np.bitwise_and(piece.order, MOST_ROWS - 1, out=piece.order)


@loop
def _number_by_likeness(piece: Piece) -> None:
    """Unlike policies that get the same number cost only time, since `like_policies` parts them."""
    cohort, _, issue_month, u, u_from, unearned, dead, _ = piece.shared
    N = piece.own[0]
    for n, row in enumerate(piece.order):
        for k, values in enumerate(piece.shared):
            piece.by_row[row, k] = values[row]
        number = (cohort[row] % 2048 * 2 + unearned[row]) * 2 + dead[row]
        number = ((number * 2048 + u[row] % 2048) * 4 + u_from[row] % 4) * 4 + issue_month[row] % 4
        piece.order[n] = (number * 2048 + N[row] % 2048) * MOST_ROWS + row


@written_out
def like_policies(piece: Piece, tables: Tables, start: int) -> tuple[Policies, Whole]:
    """From `start` on, those that agree in all that lanes share, and their rows."""
    rows, scratch = piece.order[start : start + LANES], piece.scratch
    rows = rows[: _count_alike(piece.by_row, rows)]
    cohort, discount, issue_month, u, u_from, unearned, dead, _ = piece.by_row[rows[0]]
    last = 0
    for row in rows:
        last = max(last, piece.own[0][row])
    p = Policies(
        tables.plans[cohort],
        tables.discounts[discount],
        cohort,
        issue_month,
        u,
        u_from,
        bool(unearned),
        bool(dead),
        last,
        column(scratch[0]),
        column(scratch[1]),
        column(scratch[2]),
        column(scratch[3]),
        column(scratch[4]),
        column(scratch[5]),
        where(lane_numbers() < len(rows), 1.0, 0.0),
        *each_at(piece.own, at(rows, least(lane_numbers(), len(rows) - 1))),
    )
    return p, rows


@inlined
def _count_alike(shared: Whole, rows: Whole) -> int:
    count = len(rows)
    for n in range(len(rows) - 1, 0, -1):
        differences = 0
        for k in range(_SHARED_FIELDS):
            differences |= shared[rows[0], k] ^ shared[rows[n], k]
        count = n if differences else count
    return count


@inlined
def put(results: Floats, rows: Whole, found: Any) -> None:
    """`found` is a tuple of `Lanes`, with one for each row of `results`."""
    for kind, amounts in enumerate(found):
        for lane in range(len(rows)):
            results[kind, rows[lane]] = in_lane(amounts, lane)
