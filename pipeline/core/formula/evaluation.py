"""Works out formulas over a frame of contracts, each as one named column and only if needed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import ParamSpec

import polars as pl
from polars import col

from pipeline.core.formula.shared_steps import SharedSteps, with_steps
from pipeline.core.look_up import PlanKeys

Years = ParamSpec("Years")
Outputs = Mapping[str, pl.Expr]


@dataclass(frozen=True)
class Batch:
    """What the symbols of a formula stand for in one frame of contracts."""

    table: pl.DataFrame  # the commutation columns; a contract's life starts at its `row`
    keys: PlanKeys
    any_instalments: bool
    any_cut_short: bool  # whether the table lacks the later years of some lives


_DEFINITIONS: dict[str, Callable[[Batch], pl.Expr]] = {}
_FORMULAS: dict[str, object] = {}  # the function behind each column that has one


def symbol(name: str, meaning: Callable[[Batch], pl.Expr]) -> pl.Expr:
    """A column whose values come from the basis or from the commutation table."""
    _DEFINITIONS[name] = meaning
    return col(name)


def formula(function: Callable[Years, pl.Expr]) -> Callable[Years, pl.Expr]:
    """Give a formula's result a column of its own, such as `a(0, m)`."""

    @wraps(function)
    def named(*years: Years.args, **none: Years.kwargs) -> pl.Expr:
        name = f"{function.__module__}.{function.__name__}({', '.join(map(str, years))})"
        if name not in _DEFINITIONS:
            body = function(*years, **none)
            _FORMULAS[name] = named
            symbol(name, lambda _: body)
        return col(name)

    return named


def evaluate(
    outputs: Outputs,
    contracts: pl.DataFrame,
    batch: Batch,
    shortcuts: Mapping[object, pl.Expr],
    shared: SharedSteps | None,
) -> pl.DataFrame:
    """Work out the outputs. `shortcuts` replace formulas, and `shared` caches common steps."""
    steps: dict[str, pl.Expr] = {}
    for output in outputs.values():
        _add_steps(steps, output, batch, shortcuts)
    if shared:
        contracts, steps = shared.looked_up(contracts, steps, outputs.values())
    return with_steps(contracts.lazy(), steps).select(**outputs).collect()


def _add_steps(
    steps: dict[str, pl.Expr], wanted: pl.Expr, batch: Batch, shortcuts: Mapping[object, pl.Expr]
) -> None:
    """Add the steps that an expression needs, each after those that it uses."""
    for name in wanted.meta.root_names():
        if name in _DEFINITIONS and name not in steps:
            if (step := shortcuts.get(_FORMULAS.get(name))) is None:
                step = _DEFINITIONS[name](batch)
            _add_steps(steps, step, batch, shortcuts)
            steps[name] = step
