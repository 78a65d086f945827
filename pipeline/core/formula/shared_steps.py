"""Works out premiums and allowances once for each distinct contract, and remembers them."""

from collections.abc import Iterable, Mapping

import polars as pl
from polars import col

Steps = Mapping[str, pl.Expr]  # named columns, each after those that it uses

# Policies that agree in these have the same premiums, whatever their dates and sums assured.
_CONTRACT = ("row", "cohort", "premium_frequency", "n", "m", "years", "last")
FEWEST_POLICIES, _FEWEST_STEPS = 20_000, 30  # with fewer, it is quicker to repeat the work
MOST_CONTRACTS = 1_000_000
_SLOT_BITS = 22


def with_steps(rows: pl.LazyFrame, steps: Steps) -> pl.LazyFrame:
    depth: dict[str, int] = {}
    for name, step in steps.items():
        depth[name] = 1 + max((depth.get(used, 0) for used in step.meta.root_names()), default=0)
    for level in sorted(set(depth.values())):
        rows = rows.with_columns(steps[name].alias(name) for name in steps if depth[name] == level)
    return rows


class SharedSteps:
    def __init__(self) -> None:
        self._known: dict[tuple[str, ...], _Contracts] = {}  # by the columns that are wanted
        self._worthwhile = True

    def looked_up(
        self, contracts: pl.DataFrame, steps: Steps, outputs: Iterable[pl.Expr]
    ) -> tuple[pl.DataFrame, dict[str, pl.Expr]]:
        """Look up the steps that depend on the contract alone, and return those that are left."""
        shared: dict[str, pl.Expr] = {}
        for name, step in steps.items():
            if all(used in shared or used in _CONTRACT for used in step.meta.root_names()):
                shared[name] = step
        too_few = contracts.height < FEWEST_POLICIES or len(shared) < _FEWEST_STEPS
        if too_few or not self._worthwhile:
            return contracts, dict(steps)
        left = {name: step for name, step in steps.items() if name not in shared}
        used = {name for step in (*left.values(), *outputs) for name in step.meta.root_names()}
        # A key of the basis is quicker to find by its cohort, of which there are few.
        keys = {name: s for name, s in shared.items() if set(s.meta.root_names()) <= {"cohort"}}
        wanted = tuple(name for name in shared if name in used and name not in keys)
        if wanted not in self._known or self._known[wanted].values.height > MOST_CONTRACTS:
            self._known[wanted] = _Contracts()
        known = self._known[wanted]
        places = known.places(contracts, shared, wanted)
        # With very many ratings, nearly every policy is a contract of its own.
        self._worthwhile = known.values.height < max(0.7 * known.policies, MOST_CONTRACTS // 4)
        # A whole column at a time, so that its values stay in the processor's cache.
        return contracts.hstack(known.values[places]), keys | left


class _Contracts:
    """A hash table of the distinct contracts. In a collision, the later one takes the slot."""

    def __init__(self) -> None:
        self.values, self.policies = pl.DataFrame(), 0
        self._numbers = pl.zeros(1 << _SLOT_BITS, pl.UInt64, eager=True)
        self._places = pl.zeros(1 << _SLOT_BITS, pl.UInt32, eager=True)

    def places(self, contracts: pl.DataFrame, steps: Steps, wanted: tuple[str, ...]) -> pl.Series:
        """Each policy's row in `values`, which is extended by the contracts that are new."""
        self.policies += contracts.height
        number = col.row.cast(pl.UInt64)
        for name, values in (("cohort", 2**18), ("premium_frequency", 8), ("n", 256), ("m", 256)):
            number = number * values + col(name).to_physical().cast(pl.UInt64)
        slot = (col.number.hash() // (1 << (64 - _SLOT_BITS))).cast(pl.UInt32, wrap_numerical=True)
        keys = contracts.lazy().select(number=number).with_columns(slot=slot).collect()
        places = self._places[keys["slot"]]
        missing = (self._numbers[keys["slot"]] != keys["number"]).arg_true()
        if len(missing):
            firsts = missing[keys["number"][missing].arg_unique()]
            new = keys[firsts].with_row_index(offset=self.values.height)
            joined = keys[missing].join(new, "number", "left", maintain_order="left")
            places.scatter(missing, joined["index"])
            self._numbers.scatter(new["slot"], new["number"])
            self._places.scatter(new["slot"], new["index"])
            more = with_steps(contracts.select(_CONTRACT)[firsts].lazy(), steps).select(wanted)
            self.values = pl.concat([self.values, more.collect()], how="diagonal", rechunk=True)
        return places
