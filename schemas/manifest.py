"""The manifests of a run folder and of a close folder."""

import datetime as dt
import hashlib
import json
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict

FORMAT_VERSION = 1
MANIFEST, REPORT = "manifest.json", "report.html"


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

    def as_bytes(self) -> bytes:
        return (json.dumps(self.model_dump(mode="json"), indent=2) + "\n").encode()

    def own_fingerprint(self) -> str:
        """A hash of all the rest, except the files that display the fingerprint."""
        record = self.model_dump(mode="json", exclude={"fingerprint"})
        for name in (REPORT, "close.xlsx"):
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


class CloseManifest(Manifest):
    kind: Literal["close"] = "close"
    complete: bool
    opening: RunReference
    closing: RunReference
