"""The steps of "A spouse's pension" in docs/reference/liabilities.md.

Until `step_back` is taken, the block holds R(j+1) and Y(j+1). After the annuitant's death, R is Y.
"""

from typing import Any

from pipeline.core.projection.compiling import step
from pipeline.core.projection.rates import q_over, w
from pipeline.core.projection.records import Block


@step
def on_death(p: Block, i: int, j: int) -> float:
    """What the spouse gets from the month's end on, if the annuitant has died by then."""
    return p.pension[i] + p.Y[i] if p.dead or j >= p.A[i] else 0.0


@step
def _at_month_end(p: Block, i: int, j: int, q: float, qy: float) -> float:
    q = 1.0 if p.dead else q
    return (1 - qy) * (q * on_death(p, i, j) + (1 - q) * (1 - w(p, i, j)) * p.R[i])


@step
def R(p: Block, i: int, j: int, sigma: float, v: float) -> float:
    """The pension's value when the share σ of the month has gone. v discounts over the rest."""
    return v * _at_month_end(p, i, j, q_over(p.q[i], 1 - sigma), q_over(p.qy[i], 1 - sigma))


@step
def step_back(p: Block, j: int) -> None:
    """R(j) and Y(j)"""
    for i in range(p.running):
        p.R[i] = p.d[i] * _at_month_end(p, i, j, p.q[i], p.qy[i])
        p.Y[i] = p.d[i] * (1 - p.qy[i]) * (p.pension[i] + p.Y[i])


@step
def roll(
    p: Block, i: int, j: int, sigmas: tuple[float, float], vs: tuple[float, float], lines: Any
) -> None:
    """Add the pension's movement from σ₁ to σ₂ of month j to the lines of a close."""
    (sigma_1, sigma_2), (v_1, v_2) = sigmas, vs
    q, qy = q_over(p.q[i], sigma_2 - sigma_1), q_over(p.qy[i], sigma_2 - sigma_1)
    R_2 = R(p, i, j, sigma_2, v_2)
    Y_2 = v_2 * (1 - q_over(p.qy[i], 1 - sigma_2)) * on_death(p, i, j)
    lines.interest += R(p, i, j, sigma_1, v_1) * (v_2 / v_1 - 1)
    lines.cost_of_insurance += R_2 - (1 - qy) * (q * Y_2 + (1 - q) * R_2)
    if j < p.u:
        lines.expected_lapses += w(p, i, j) * p.R[i]
        lines.benefits_due -= p.pension[i] if p.dead else 0.0
    else:
        lines.value += R_2
