"""A basis as it is written, in TOML or in a workbook, before its keys are checked."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pipeline.assumptions.faults import Origin
from schemas.key_paths import KeyPath

if TYPE_CHECKING:
    from pipeline.files.workbook import Cell


@dataclass
class Document:
    """The keys of a basis as they are written, and where each is."""

    keys: dict[str, Any] = field(default_factory=dict)
    origins: dict[KeyPath, Origin] = field(default_factory=dict)
    empty_cells: dict[KeyPath, Origin] = field(default_factory=dict)  # where a key could go
    faults: list[tuple[Origin, str]] = field(default_factory=list)  # of cells that cannot be read
    notes: dict[KeyPath, dict[str, "Cell"]] = field(default_factory=dict)  # by row and header
    titles: dict[str, list[str]] = field(default_factory=dict)  # by workbook, from the top one
    only_cohorts: list[KeyPath] = field(default_factory=list)  # plans that have no row of their own
