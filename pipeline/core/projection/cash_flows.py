"""What every forward projection shares: its start, and the sums of its cash flows."""

from math import nan

import numpy as np

from pipeline.core.method import PARTS_OF_A_CENT
from pipeline.core.projection import records
from pipeline.core.projection.compiling import step
from pipeline.core.projection.rates import q_over, to_month_end
from pipeline.core.projection.records import Block, Discount, Plan

LARGEST_FLOW = 2.0**59  # in parts of a cent, for one policy and month
LOW_BITS = 32  # a sum of flows is kept as its low and its high bits, so that it cannot overflow


@step
def start_forward(p: Block, tilt: float) -> None:
    for i in range(p.count):
        # A tilt raises the rates of exit too, which lowers the later flows. Starting with
        # slightly more policies outweighs that, so that every flow moves the same way.
        p.in_force[i] = 1 + 5 * tilt * (p.N[i] - p.u)
        p.spouse_alive[i] = p.v[i] = 1.0
        p.bereaved[i], p.too_large[i] = 0.0, False
        for kind in range(len(p.pv)):
            p.flow[kind, i] = p.pv[kind, i] = 0.0


@step
def keep_rest_of_month(p: Block, plan: Plan, discount: Discount) -> None:
    """Only the rest of month u remains."""
    for i in range(p.running):
        p.q[i] = q_over(p.q[i], 1 - p.sigma[i])
        p.d[i] = to_month_end(p, discount, i, p.u, p.sigma[i])
        if plan.has_spouses:
            p.qy[i] = q_over(p.qy[i], 1 - p.sigma[i])
    p.year = -1  # so that the next month looks up the rates of a whole one


@step
def note_present_values(p: Block, present_values: records.Floats) -> None:
    for i in range(p.count):
        for kind in range(len(p.pv)):
            present_values[kind, p.row[i]] = nan if p.too_large[i] else p.pv[kind, i]


@step
def in_parts(cents: float, most: float) -> float:
    """Round to whole parts of a cent, from 0 to `most`."""
    parts: float = np.floor(cents * PARTS_OF_A_CENT + 0.5)
    return max(parts if parts < most else most, 0.0)


@step
def add_flows(p: Block, totals: records.Integers) -> None:
    """Add up the month's flows as integers, so that the order of the policies cannot matter."""
    for kind in range(len(p.flow)):
        total = 0
        for i in range(p.running):
            # The last 52 bits of 2⁵² + n are n. This is int(n), but for several policies at once.
            bits = np.float64(2.0**52 + in_parts(p.flow[kind, i], 2.0**52)).view(np.int64)
            total += int(bits - np.float64(2.0**52).view(np.int64))
        if total < 2**52:
            _add(totals, kind, total)
            continue
        for i in range(p.running):
            _add(totals, kind, int(in_parts(p.flow[kind, i], LARGEST_FLOW)))
            everything = 0.0
            for other in range(len(p.flow)):
                everything += p.flow[other, i]
            p.too_large[i] |= in_parts(everything, LARGEST_FLOW) == LARGEST_FLOW


@step
def _add(totals: records.Integers, kind: int, parts: int) -> None:
    totals[0, kind] += parts % 2**LOW_BITS
    totals[1, kind] += parts >> LOW_BITS
