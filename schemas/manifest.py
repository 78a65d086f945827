"""The manifest of each kind of result folder."""

import datetime as dt
import hashlib
import json
from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, InstanceOf

from schemas.plan_values import Scenario

FORMAT_VERSION = 7
REPORT = "report.html"


def _inside_the_folder(name: str) -> str:
    if {"", ".", ".."} & set(name.split("/")) or set("\\:\0") & set(name):
        raise ValueError("must name a file inside the folder")
    return name


StoredName = Annotated[str, AfterValidator(_inside_the_folder)]


def _if_any() -> Any:
    """A field that is written only where its feature is used."""
    return Field(default=None, exclude_if=lambda value: value is None)


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class InputFile(Record):
    name: str
    sha256: str
    read_as: list[dict[str, Any]]  # one for each sheet


class BasisFile(Record):
    name: str
    sha256: str
    stored_as: StoredName
    source: str
    read_as: list[dict[str, Any]]


class Control(Record):
    read: Decimal
    valued: Decimal
    rejected: Decimal


class Rows(Record):
    read: int
    valued: int
    rejected: int
    by_state: dict[str, int]
    sum_assured: dict[str, Control]  # by currency
    sum_assured_by_state: dict[str, dict[str, Decimal]]


class InputAmounts(Record):
    policies: int  # in force or paid up, as is the sum assured
    sum_assured: Decimal
    reserve_booked: Decimal  # without top-ups, which belong to no input


class InputTotals(Record):
    name: str  # it is empty for the files that match no [inputs.NAME]
    files: list[str]
    read: int
    valued: int
    rejected: int
    totals: dict[str, InputAmounts]  # by currency


class Rejection(Record):
    column: str
    reason: str  # that of the first such fault
    faults: int


class Manifest(Record):
    """What every result folder records. Its writer fills in the fields that have a default."""

    noun: ClassVar[str]
    subject: ClassVar[tuple[str, ...]] = ()  # two folders are the same result if these agree

    format_version: int = FORMAT_VERSION
    kind: str
    fingerprint: str = ""
    versions: dict[str, str] = {}
    outputs: dict[StoredName, str] = {}  # the SHA-256 of every other file in the folder
    warnings: list[InstanceOf[str]] = []  # in English
    warning_records: list[dict[str, Any]] = []  # the code and the values of each
    sealed: dict[StoredName, str] = {}  # for files that show the fingerprint, a digest of the rest
    language: Literal["en", "id"] = "en"
    accepted: list[str] = Field(default=[], exclude_if=lambda codes: not codes)  # of warnings

    def _record(self) -> dict[str, Any]:
        """A folder of an earlier format has only the fields that it was written with."""
        return self.model_dump(mode="json", exclude_unset=True)

    def as_bytes(self) -> bytes:
        return (json.dumps(self._record(), indent=2) + "\n").encode()

    @property
    def outside_fingerprint(self) -> list[str]:
        """The files that format 1 left outside the fingerprint."""
        shown = (REPORT, "close.xlsx") if self.format_version == 1 else ()
        return [name for name in shown if name in self.outputs]

    def own_fingerprint(self) -> str:
        """A hash of all the rest. A file that shows the fingerprint counts by its digest."""
        record = self._record()
        record.pop("fingerprint", None)
        for name in self.outside_fingerprint or self.sealed:
            record["outputs"].pop(name, None)
        return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()

    def is_same_as(self, earlier: Mapping[str, Any]) -> bool:
        """Whether this result may replace one with the `earlier` manifest, unasked."""
        record = self.model_dump(mode="json", include=set(self.subject))
        return all(earlier[name] == value for name, value in record.items())


class RunManifest(Manifest):
    noun = "run"

    kind: Literal["run"] = "run"
    valuation_date: dt.date
    complete: bool
    rows: Rows
    by: list[str]
    inputs: list[InputFile]
    basis: BasisFile
    tables: list[BasisFile]
    rejections: list[Rejection]
    by_input: list[InputTotals] = Field(default=[], exclude_if=lambda inputs: not inputs)
    rates: dict[str, float] | None = _if_any()  # of exchange


class RunReference(Record):
    valuation_date: dt.date
    fingerprint: str
    manifest_sha256: str
    reserves_sha256: str
    rows_rejected: int


class Rate(Record):
    """What a currency is worth in that of the accounts, and how its converted totals changed."""

    opening: float
    closing: float
    reserve_change: Decimal
    ceded_change: Decimal


class Booking(Record):
    """What the journal is made from, besides the movement."""

    by: list[str] = []
    accounts: dict[str, dict[str, str]] = {}  # by plan
    currency: str | None = None  # of the accounts, if there are exchange rates
    rates: dict[str, Rate] = {}
    closing_total: Decimal | None = None  # in that currency, as the closing statement has it

    @property
    def keys(self) -> list[str]:
        return ["currency", "plan", *self.by]


class Grouping(Record):
    """How the movement is set against a ledger."""

    by: Literal["plan", "business_line"]
    lines: dict[str, str]  # the business line of each plan and top-up
    unit_linked: list[str]  # plans
    claims: list[str]  # the plans that supply reserves for claims or IBNR


class CloseManifest(Manifest):
    noun = "close"
    subject = ("opening", "closing")

    kind: Literal["close"] = "close"
    complete: bool
    opening: RunReference
    closing: RunReference
    booking: Booking = Booking()
    report: dict[str, str] = {}  # the section [report] of the closing basis
    exits: InputFile | None = _if_any()
    actuals: InputFile | None = _if_any()
    grouping: Grouping | None = _if_any()

    def is_same_as(self, earlier: Mapping[str, Any]) -> bool:
        """A close may gain a split, a register or a ledger, but may not lose or change one."""
        lost = set(earlier.get("booking", {}).get("by", ())) - set(self.booking.by)
        files = {"exits": self.exits, "actuals": self.actuals}
        kept = (f and f.sha256 == earlier[n]["sha256"] for n, f in files.items() if n in earlier)
        return super().is_same_as(earlier) and not lost and all(kept)


class YearToDateManifest(Manifest):
    noun = "year to date"

    kind: Literal["ytd"] = "ytd"
    complete: bool
    closes: list[str]  # their fingerprints, in order

    def is_same_as(self, earlier: Mapping[str, Any]) -> bool:
        """It may gain months at its end."""
        return bool(self.closes[: len(earlier["closes"])] == earlier["closes"])


class ComparedSide(Record):
    """A run, which has a date and a fingerprint, or else the user's files."""

    name: str
    column: str
    valuation_date: dt.date | None = None
    fingerprint: str | None = None
    rows_rejected: int = 0
    files: tuple[InputFile, ...] = ()


class CompareManifest(Manifest):
    noun = "comparison"
    subject = ("ours", "theirs", "tolerance")

    kind: Literal["compare"] = "compare"
    ours: ComparedSide
    theirs: ComparedSide
    tolerance: Decimal
    differing: int


class StressManifest(Manifest):
    noun = "stress test"
    subject = ("run", "scenarios")

    kind: Literal["stress"] = "stress"
    valuation_date: dt.date
    run: str  # its fingerprint
    complete: bool
    scenarios: dict[str, Scenario]


MANIFESTS: dict[str, type[Manifest]] = {
    model.model_fields["kind"].default: model
    for model in (RunManifest, CloseManifest, YearToDateManifest, CompareManifest, StressManifest)
}
