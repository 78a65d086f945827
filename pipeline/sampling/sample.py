"""Writes the sample's basis and its two month-ends."""

import datetime as dt
from contextlib import ExitStack
from pathlib import Path
from typing import Literal

from pipeline.arguments import DateLike, PathLike, Progress, as_date, checked, no_progress
from pipeline.errors import CadanganError
from pipeline.files.sheet import BATCH_ROWS
from pipeline.sampling import balance_sheet as with_every_liability
from pipeline.sampling import whole_book
from pipeline.sampling.policies import extract, invent_policies
from pipeline.storage.staging import staged_file
from pipeline.storage.writers import Outputs, sha256

_LARGEST_CSV = 100_000
_ONE_VANISHES_IN = 1_000  # one policy in this many is missing from the later file
_EARLIER_BASIS = b"""# The month before had the same assumptions, and another exchange rate.
extends = "basis.toml"

[exchange]
rates = { USD = 16180 }
"""


@checked
def sample(
    folder: PathLike,
    policies: int = 1_000,
    date: DateLike = None,
    seed: int = 1,
    *,
    format: Literal["csv", "parquet"] | None = None,
    net_level: bool = False,
    overwrite: bool = False,
    progress: Progress = no_progress,
    projected: bool = False,
    balance_sheet: bool = False,
) -> tuple[Path, Path, Path]:
    """Write an invented portfolio at two dates, and a basis to value it on.

    Args:
        folder: The folder to write the files to.
        policies: The number of rows in the later file.
        date: The later date; today by default. The earlier is the month-end before it.
        seed: The same seed gives the same policies.
        format: "csv" or "parquet". By default, it is CSV up to 100,000 policies and Parquet above.
        net_level: Whether to use only plans on the net level method.
        overwrite: Whether to replace files that have the same names but other contents.
        progress: A function that is called with the stage, the rows done and the rows in all.
        projected: Whether to include plans on gross and unearned premium. This also writes a second
            basis, with the exchange rate of the earlier date.
        balance_sheet: Whether to include the plans of `projected`, and also unit-linked funds,
            bonuses, spouses' pensions and claims.

    Returns:
        The paths of the basis, the earlier policies and the later policies.
    """
    end = as_date(date)
    start = end.replace(day=1) - dt.timedelta(days=1)
    if policies < 1 or end.year < 1903:
        raise CadanganError("A sample needs at least one policy, and a date after 1902.")
    projected |= balance_sheet
    if projected and net_level:
        raise CadanganError("A sample is either net level or projected. Choose one.")
    if format not in (None, "csv", "parquet"):
        raise CadanganError("There is no format '{format}'. Choose csv or parquet.", format=format)
    format = format or ("csv" if policies <= _LARGEST_CSV else "parquet")
    basis, earlier, later = paths = (
        Path(folder, "basis.toml"),
        Path(folder, f"policies-{start}.{format}"),
        Path(folder, f"policies-{end}.{format}"),
    )
    counts = {earlier: policies + policies // _ONE_VANISHES_IN, later: policies}
    template = Path(__file__).with_name("whole_book.toml" if projected else "basis.toml")
    bases = {basis: template.read_bytes()}
    if balance_sheet:
        bases[basis] += template.with_name("balance_sheet.toml").read_bytes()
    book = with_every_liability if balance_sheet else whole_book
    if projected:
        bases[Path(folder, f"basis-{start}.toml")] = _EARLIER_BASIS
    with ExitStack() as staging:
        outputs = {
            path: Outputs(staging.enter_context(staged_file(path)).parent)
            for path in (*bases, earlier, later)
        }
        for path, content in bases.items():
            outputs[path].write(path.name, content)
        for path, day in ((earlier, start), (later, end)):
            files = outputs[path]
            with (files.csv if format == "csv" else files.parquet)(path.name) as write:
                for first in range(0, counts[path], BATCH_ROWS):
                    batch = range(first, min(first + BATCH_ROWS, counts[path]))
                    if projected:
                        rows = book.invent_policies(batch, seed, start, end)
                        write(book.extract(rows, day, path == later).collect())
                    else:
                        rows = invent_policies(batch, seed, start, end, net_level)
                        write(extract(rows, day, path == later, net_level).collect())
                    progress(f"Writing {path.name}", batch.stop, counts[path])
        for path in outputs:
            if path.exists() and not overwrite and sha256(path) != outputs[path].hashes[path.name]:
                raise CadanganError(
                    "{file} exists and differs from this sample. Add --overwrite to replace it, "
                    "or name another folder.",
                    file=path,
                )
    return paths
