"""The registry of the kinds of method. Each contract has the name of its own in `kind`."""

from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from typing import Any

import polars as pl
from polars import col

from pipeline.core.formula.kind import FORMULA
from pipeline.core.method import Kind
from pipeline.core.projection.kinds import GROSS_PREMIUM, UNEARNED_PREMIUM
from pipeline.core.supplied import SUPPLIED
from pipeline.core.unit_linked.kinds import UNEARNED_CHARGE, UNIT_LINKED
from schemas.columns import MOVEMENT_LINES
from schemas.plan import Plan

KINDS = (FORMULA, GROSS_PREMIUM, UNEARNED_PREMIUM, UNIT_LINKED, UNEARNED_CHARGE, SUPPLIED)

KIND = pl.Enum([kind.name for kind in KINDS])
OPTIONAL_LINES = frozenset({"bonus_declared"}.union(*(kind.lines for kind in KINDS)))
_CHOSEN_BY = {(method, kind.product): kind for kind in KINDS for method in kind.methods}


def kind_of(method: str, product: str | None) -> Kind:
    return _CHOSEN_BY.get((method, product)) or _CHOSEN_BY[method, None]


def kind_of_plan(plan: Plan) -> Kind:
    return kind_of(plan.method, plan.product)


def kind_named(name: str) -> Kind:
    return next(kind for kind in KINDS if kind.name == name)


def serves(kind: Kind, plan: Plan) -> bool:
    """Whether any policy of the plan may be of this kind."""
    hands_over = kind.takes_short_terms and getattr(plan, kind.takes_short_terms)
    return kind is kind_of_plan(plan) or bool(hands_over)


def kinds_of(plans: Iterable[Plan]) -> tuple[Kind, ...]:
    """The kinds that the policies of these plans may have."""
    plans = list(plans)
    return tuple(kind for kind in KINDS if any(serves(kind, plan) for plan in plans))


def is_of_kind(test: Callable[[Kind], object]) -> pl.Expr:
    """Whether a contract's kind passes the test."""
    return col.kind.is_in([kind.name for kind in KINDS if test(kind)]).fill_null(False)


def by_kind(kinds: Sequence[Kind], expression: Callable[[Kind], pl.Expr]) -> pl.Expr:
    """For each contract, the expression of its own kind."""
    chosen = expression(kinds[0])
    for kind in kinds[1:]:
        chosen = pl.when(col.kind == kind.name).then(expression(kind)).otherwise(chosen)
    return chosen


def part_of(package: str, kind: Kind) -> Any:
    """A kind's part in a command: the `PART` of the module that has the kind's name."""
    return import_module(f"{package}.{kind.name}").PART


def movement_lines(plans: Sequence[Plan]) -> tuple[str, ...]:
    """A kind's own lines are in a close only if a plan of either run has that kind."""
    unused = OPTIONAL_LINES.difference(*(kind.lines for kind in kinds_of(plans)))
    if any(plan.bonus for plan in plans):
        unused -= {"new_business", "bonus_declared"}
    return tuple(line for line in MOVEMENT_LINES if line not in unused)
