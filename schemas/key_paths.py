"""What a dotted key of the basis may hold, as the declarations of the keys say."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, Field

from schemas.basis import Cohort, Controls, Exchange, Input, NamedInput, Report, Warnings
from schemas.keys import N_, Key, Keys, Names, declared
from schemas.plan import Plan
from schemas.plan_values import Accounts
from schemas.table_keys import YearlyFile

KeyPath = tuple[str, ...]  # such as ("plans", "AJK", "expenses", "per_policy")


class WrittenPlan(Plan):
    """The keys of a plan as they are written.

    Attributes:
        cohorts: Other keys for the policies that were issued from a date.
        unset: Keys that the basis under `extends` has in this place, and that are to be removed.
            Any other section may have it too.
    """

    cohorts: list[Cohort]
    unset: Names


class WrittenBasis(Keys):
    """A basis as it is written, before its parts are combined. It is only looked into.

    Attributes:
        defaults: The keys that all plans share.
        families: The keys that several plans share. A plan names its family with `family`.
        plans: The keys of one plan, under the code that the policy files give it.
        input: How to read the policy files, where Cadangan cannot tell from the files alone.
        inputs: How to read the files of one system, if your systems have different layouts.
        exchange: The exchange rates, which give one total for all currencies.
        report: The headings, the language and the units of the reports.
        accounts: The accounts that the journal of a close is booked to.
        warnings: The warnings that you have checked and accept.
        controls: The limits beyond which `nightly` holds a night.
    """

    extends: str = Field(description=N_("Another basis, which this one changes."))
    defaults: WrittenPlan
    families: dict[str, WrittenPlan]
    plans: dict[str, WrittenPlan]
    input: Input
    inputs: dict[str, NamedInput]
    exchange: Exchange
    report: Report
    accounts: Accounts
    warnings: Warnings
    controls: Controls


@dataclass(frozen=True)
class Holds:
    """The types that a key may have. There are none if the key is unknown."""

    types: tuple[Any, ...]

    @cached_property
    def parts(self) -> dict[str, "Holds"]:
        """The keys that may follow this one after a dot."""
        parts: dict[str, tuple[Any, ...]] = {}
        tables = [own for own in self.types if isinstance(own, type) and issubclass(own, BaseModel)]
        if self.by_year:
            tables.append(YearlyFile)
        for table in tables:
            for name, field in table.model_fields.items():
                name = field.alias or name
                parts[name] = (*parts.get(name, ()), *_alternatives(field.annotation))
        return {name: Holds(types) for name, types in parts.items()}

    @cached_property
    def entries(self) -> "Holds":
        """What stands under any name that the user chooses, as under `rates`."""
        return self._inside(dict)

    @cached_property
    def items(self) -> "Holds":
        return self._inside(list)

    @cached_property
    def by_year(self) -> bool:
        return self.items.types == (float,)

    @cached_property
    def choices(self) -> list[Any]:
        literals = (get_args(own) for own in self.types if get_origin(own) is Literal)
        return list(dict.fromkeys(choice for own in literals for choice in own))

    def _inside(self, container: type) -> "Holds":
        inner = (get_args(own)[-1] for own in self.types if get_origin(own) is container)
        return Holds(tuple(own for annotation in inner for own in _alternatives(annotation)))


def _alternatives(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for part in get_args(annotation):
            yield from _alternatives(part)
    elif annotation is not NoneType:
        yield annotation


@cache
def holds(path: KeyPath) -> Holds:
    if not path:
        return Holds((WrittenBasis,))
    if path[-1] == "unset":
        return Holds((list[str],))
    parent = holds(path[:-1])
    return parent.parts.get(path[-1], parent.entries)


def key_at(path: KeyPath) -> Key | None:
    """The declaration of a plan's key, or of a part of one."""
    tables = (
        own
        for own in holds(path[:-1]).types
        if isinstance(own, type) and issubclass(own, BaseModel)
    )
    for table in tables:
        for name, key in declared(table).items():
            if (table.model_fields[name].alias or name) == path[-1]:
                return key
    return None


def of_a_plan(steps: Sequence[str]) -> Holds:
    return holds(("defaults", *steps))
