"""What is asked of one reading of a mortality file, whatever its format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.assumptions.descriptions import other_sex_warnings
from pipeline.assumptions.grid import refuse_idle_keys
from pipeline.core.mortality import Rates
from schemas.table_keys import TableFile


@dataclass(frozen=True)
class Reading:
    keys: TableFile
    sexes: str  # those for which rates are wanted
    warnings: list[str]
    format_version: int  # of the stored run whose rules apply

    @property
    def as_format_1(self) -> bool:
        """It took each row's age at its word, and heeded no description."""
        return self.format_version == 1

    def refuse_idle_keys(self, names: Sequence[str], why: str) -> None:
        if self.format_version >= 3:
            refuse_idle_keys(self.keys, names, why)

    def by_sex(self, rates: Rates) -> tuple[Rates | None, Rates | None]:
        """The male and the female rates, of a table that has one set."""
        return rates if "M" in self.sexes else None, rates if "F" in self.sexes else None

    def check_sex(self, sexes: str, names: Sequence[str]) -> None:
        file_name = re.split(r"[/\\]", self.keys.file)[-1]
        self.warnings.extend(other_sex_warnings(self.keys, sexes, [*names, file_name]))
