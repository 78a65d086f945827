"""The manifests of a run folder and of a close folder."""

import datetime as dt
import hashlib
import json
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict

FORMAT_VERSION = 3
REPORT = "report.html"
_SINCE_2 = {"sealed", "language", "booking"}


def _inside_the_folder(name: str) -> str:
    if {"", ".", ".."} & set(name.split("/")) or set("\\:\0") & set(name):
        raise ValueError("must name a file inside the folder")
    return name


StoredName = Annotated[str, AfterValidator(_inside_the_folder)]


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


class Rejection(Record):
    column: str
    reason: str  # that of the first such fault
    faults: int


class Manifest(Record):
    format_version: int = FORMAT_VERSION
    kind: str
    fingerprint: str = ""
    versions: dict[str, str]
    outputs: dict[StoredName, str]  # the SHA-256 of every other file in the folder
    warnings: list[str]
    sealed: dict[StoredName, str] = {}  # for files that show the fingerprint, a hash of their rest
    language: Literal["en", "id"] = "en"

    def _record(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude=_SINCE_2 if self.format_version == 1 else None)

    def as_bytes(self) -> bytes:
        return (json.dumps(self._record(), indent=2) + "\n").encode()

    @property
    def unsealed(self) -> list[str]:
        """The files that format 1 left outside the fingerprint."""
        shown = (REPORT, "close.xlsx") if self.format_version == 1 else ()
        return [name for name in shown if name in self.outputs]

    def own_fingerprint(self) -> str:
        """A hash of all the rest. A file that shows the fingerprint counts by its seal."""
        record = self._record()
        del record["fingerprint"]
        for name in self.unsealed if self.format_version == 1 else self.sealed:
            record["outputs"].pop(name, None)
        return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()


class RunManifest(Manifest):
    kind: Literal["run"] = "run"
    valuation_date: dt.date
    complete: bool
    rows: Rows
    by: list[str]
    inputs: list[InputFile]
    basis: BasisFile
    tables: list[BasisFile]
    rejections: list[Rejection]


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


class CloseManifest(Manifest):
    kind: Literal["close"] = "close"
    complete: bool
    opening: RunReference
    closing: RunReference
    booking: Booking = Booking()
