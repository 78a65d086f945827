"""Says which total rows agreed with the rows above them. Those are passed checks, not warnings."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pipeline.messages import warning
from schemas.manifest import InputFile


def agreed_totals(inputs: Iterable[InputFile]) -> list[str]:
    """A sentence for each amount of each total row that agrees, from a manifest's inputs."""
    return [
        sentence
        for file in inputs
        for how in file.read_as
        if how.get("total_row", {}).get("agrees")
        for sentence in _sentences(file.name, how["total_row"])
    ]


def _sentences(file: str, record: Mapping[str, Any]) -> Iterator[str]:
    about = {"file": record.get("file", file), "row": record["row"]}
    if record.get("sum_assured_stated") is not None:
        yield warning("total_row_agrees", **about, read=record["sum_assured_read"])
    for name, header in sorted(record.get("headers", {}).items()):
        read = record[f"{name}_read"]
        yield warning("total_row_amount_agrees", **about, read=read, header=header)
