"""A close folder, opened to be added to others."""

from functools import cached_property
from pathlib import Path

import polars as pl
from polars import col

from pipeline.errors import CadanganError
from pipeline.messages import fragment, joined
from pipeline.storage.manifests import mismatches, read_manifest
from pipeline.storage.writers import scan_own_csv
from schemas.manifest import CloseManifest
from schemas.vocabulary import TOTAL_MONEY

_TOTALS = ("movement.csv", "policy_exhibit.csv", "profit.csv")


class StoredClose:
    """It reads only the manifest and the files of totals, so a copy of those serves as well."""

    def __init__(self, folder: Path) -> None:
        manifest = read_manifest(folder)
        if not isinstance(manifest, CloseManifest):
            raise CadanganError(
                "{folder} is a {noun}, not a close. Name folders that `cadangan close` wrote.",
                folder=folder,
                noun=fragment(manifest.noun),
            )
        self.folder, self.manifest = folder, manifest
        self.start, self.end = manifest.opening.valuation_date, manifest.closing.valuation_date
        self.files = [name for name in _TOTALS if name in manifest.outputs]
        faults = (fault for name in _TOTALS for fault in mismatches(folder, manifest, name))
        if faults_found := list(dict.fromkeys(faults)):
            raise CadanganError(
                "{folder} has changed since it was written: {faults} Restore it, or close again.",
                folder=folder,
                faults=joined(" ", faults_found),
            )

    @cached_property
    def movement(self) -> pl.DataFrame:
        keys = [*self.manifest.booking.keys, "line"]
        return self._table("movement.csv").select(*keys, _count(), _money("amount"))

    @cached_property
    def exhibit(self) -> pl.DataFrame:
        keys = ["currency", "plan", "line"]
        return self._table("policy_exhibit.csv").select(*keys, _count(), _money("sum_assured"))

    @cached_property
    def profit(self) -> pl.DataFrame | None:
        if "profit.csv" not in self.files:
            return None
        amounts = _money("actual", "reserve_change", "profit")
        return self._table("profit.csv").select("currency", "group", "source", amounts)

    def _table(self, name: str) -> pl.DataFrame:
        return scan_own_csv(self.folder / name, self.manifest.format_version).collect()


def _count() -> pl.Expr:
    return col.policies.cast(pl.Int64)


def _money(*names: str) -> pl.Expr:
    return col(names).cast(TOTAL_MONEY)
