"""Loads the tables that the keys of one cohort name."""

import datetime as dt
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any, TypeVar

import polars as pl

from pipeline.assumptions.curves import Curve
from pipeline.assumptions.faults import NOT_FILLED_IN, Fault, Place, Unfinished
from pipeline.assumptions.layers import Layers, place_of
from pipeline.assumptions.table_loader import TableLoader
from pipeline.assumptions.validation import validated
from pipeline.core.basis import Cohort
from pipeline.core.mortality import NO_TABLE
from pipeline.errors import CadanganError
from pipeline.language import N_
from pipeline.messages import fragment, joined
from schemas.key_paths import KeyPath, of_a_plan
from schemas.plan import Plan
from schemas.plan_values import CURVE_POINTS
from schemas.table_keys import CurveFile, SurrenderFile, YearlyFile

Loaded = TypeVar("Loaded")


class PlanTables:
    def __init__(self, layers: Layers, loader: TableLoader) -> None:
        self._layers, self._loader = layers, loader
        self._faults: list[Fault] = []
        self._sources: dict[str, str] = {}
        self._lists: dict[KeyPath, pl.DataFrame | None] = {}  # None if it could not be read

    def with_lists(self, keys: Mapping[str, Any], within: KeyPath = ()) -> dict[str, Any]:
        """The keys, with a list in place of each table that stands for a list by policy year."""
        listed = dict(keys)
        for name, value in keys.items():
            path = (*within, name)
            if isinstance(value, dict) and of_a_plan(path).by_year:
                self._lists[path] = rows = self._list(path, value)
                listed[name] = Unfinished.CELL if rows is None else rows["value"].to_list()
            elif isinstance(value, dict):
                listed[name] = self.with_lists(value, path)
        return listed

    def _list(self, path: KeyPath, keys: Mapping[str, Any]) -> pl.DataFrame | None:
        key = ".".join(path)
        file, faults = validated(YearlyFile, {Place(): keys})
        for fault in faults:
            texts = [fault.text, fault.in_a_cell]
            if fault.text != NOT_FILLED_IN:  # it starts with its key, in every language
                texts = [joined(".", [key, text]) for text in texts]
            self._add_fault((*path, *fault.key), *texts)
        if faults or not file:
            return None
        rows = self._load(key, lambda: self._loader.by_year(file, path[-1]))
        if rows is not None:
            self._sources[key] = self._loader.source(file, path[-1])
        return rows

    def cohort(self, code: str, date: dt.date | None, plan: Plan) -> Cohort | None:
        def loaded(key: str, load: Callable[[Any], Loaded]) -> Loaded | None:
            return self._load(key, lambda: load(attrgetter(key)(plan)))

        mortality = self._loader.table
        table = loaded("mortality", mortality) if plan.mortality is not None else NO_TABLE
        own_charges = plan.fund and plan.fund.charge_table is not None
        charges = loaded("fund.charge_table", mortality) if own_charges else None
        curve = loaded("yield_curve", lambda keys: self._curve(keys, plan.currency))
        from_file = isinstance(plan.surrender_value, SurrenderFile)
        surrender = loaded("surrender_value", self._surrender) if from_file else None
        if not table:
            return None
        return Cohort(code, date, plan, table, curve or (), surrender, charges, self._sources)

    def _curve(self, keys: str | CurveFile | list[list[float]] | None, currency: str) -> Curve:
        if keys is None or isinstance(keys, list):
            return tuple((tenor, rate) for tenor, rate in keys or ())
        file = CurveFile(file=keys) if isinstance(keys, str) else keys
        if len(curve := self._loader.curve(file, currency)) > CURVE_POINTS:
            raise CadanganError(
                "it has more than {most:,} tenors. Keep one for each month.", most=CURVE_POINTS
            )
        self._sources["yield_curve"] = self._loader.source(file, currency)
        return curve

    def _surrender(self, keys: SurrenderFile) -> pl.DataFrame:
        table = self._loader.surrender(keys)
        self._sources["surrender_value"] = self._loader.source(keys)
        return table

    def _load(self, key: str, load: Callable[[], Loaded]) -> Loaded | None:
        try:
            return load()
        except CadanganError as error:
            self._add_fault(tuple(key.split(".")), joined(": ", [key, error.message]))
            return None

    def _add_fault(self, key: tuple[str | int, ...], *texts: str) -> None:
        self._faults.append(place_of(key, self._layers).fault(key, *texts))

    def with_places(self, invalid: list[Fault]) -> list[Fault]:
        """These faults and the tables' own. One of a list from a table is told once, by cell."""
        faults, told = [], set()
        for fault in invalid:
            path = tuple(step for step in fault.key if isinstance(step, str))
            if path not in self._lists:
                faults.append(fault)
            elif (rows := self._lists[path]) is not None and path not in told:
                told.add(path)
                index = next((step for step in fault.key if isinstance(step, int)), 0)
                file, row, address = rows.select("file", "row", "address").row(index)
                cell = N_("cell {address}") if address else N_("row {row}")
                place = joined(", ", [file, fragment(cell, address=address, row=str(row))])
                texts = [fault.text, fragment("It comes from {place}.", place=place)]
                if "% write" in fault.text:  # a message compares as its English
                    texts.append(
                        fragment("If the whole column is in percent, add per = 100 beside file.")
                    )
                faults.append(fault.place.fault(fault.key, joined(" ", texts)))
        return faults + self._faults
