"""The `cadangan` command. Each subcommand imports what it needs, so that --help is quick."""

import datetime as dt
import gc
import io
import json
import os
import signal
import sys
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, NoReturn

import click

import pipeline
from pipeline.errors import CadanganError, printable

FAILED, INCOMPLETE = 1, 3
_WARNINGS_SHOWN = 30

_PATH = click.Path(path_type=Path, readable=False)
_date = click.option(
    "--date",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="The valuation date.  [default: today]",
)
_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
_quiet = click.option("--quiet", is_flag=True, help="Print no table and no progress.")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(pipeline.__version__, prog_name="cadangan")
def cadangan() -> None:
    """Life insurance reserves for a whole portfolio: valued, explained, booked and proved.

    \b
    To try it:
      cadangan sample demo --date 2026-12-31
      cadangan value demo/policies-2026-12-31.csv --basis demo/basis.toml --date 2026-12-31

    Exit status: 0 done, 1 failed and nothing written, 2 wrong usage, 3 done but rows rejected.
    """


@cadangan.command()
@click.argument("portfolio", nargs=-1, required=True, type=_PATH)
@click.option("--basis", required=True, type=_PATH, metavar="FILE", help="The basis, in TOML.")
@_date
@click.option(
    "--output", type=_PATH, metavar="DIR", help="The run folder.  [default: output/<date>]"
)
@click.option("--by", multiple=True, metavar="COLUMN", help="Also total by this; may be repeated.")
@click.option("--csv", is_flag=True, help="Also write reserves.csv.")
@click.option("--overwrite", is_flag=True, help="Replace a different run in the folder.")
@_json
@_quiet
def value(
    portfolio: tuple[Path, ...],
    basis: Path,
    date: dt.datetime | None,
    output: Path | None,
    by: tuple[str, ...],
    csv: bool,
    overwrite: bool,
    as_json: bool,
    quiet: bool,
) -> None:
    """Value a portfolio into a run folder.

    PORTFOLIO is one or more Parquet, CSV or Excel files, or folders of them.
    """
    from pipeline.display.screens import show_run
    from pipeline.display.terminal import progress_bar

    with progress_bar(not quiet) as progress:
        run = pipeline.value(
            portfolio, basis, date, output, by=by, csv=csv, overwrite=overwrite, progress=progress
        )
    if as_json:
        _print_json(
            folder=run.folder,
            valuation_date=run.date,
            fingerprint=run.fingerprint,
            complete=run.complete,
            rows=run.rows.model_dump(mode="json"),
            totals=run.summary.filter(plan="TOTAL").to_dicts(),
            summary=run.summary.to_dicts(),
            rejections=[rejection.model_dump() for rejection in run.rejections],
            warnings=run.warnings,
        )
    elif not quiet:
        show_run(run)
    _warn(run.warnings)
    if not run.complete:
        commonest = run.rejections[:10]
        reasons = [f"  {r.faults:,} × {r.column or 'the row'} {r.reason}" for r in commonest]
        place = run.folder / "rejected.csv"
        count = f"{run.rows.rejected:,} row(s) were rejected, so the totals are incomplete."
        _stop("\n".join([f"{count} Each is in {place}.", *reasons]), INCOMPLETE)


@cadangan.command()
@click.argument("folder", metavar="DIR", type=_PATH)
@click.option("--policies", type=click.IntRange(1), default=1000, metavar="N", show_default=True)
@_date
@click.option("--seed", type=int, default=1, metavar="N", show_default=True)
@click.option(
    "--format",
    type=click.Choice(["csv", "parquet"]),
    help="[default: csv up to 100,000 policies, then parquet]",
)
@click.option("--net-level", is_flag=True, help="Use only the four plain net level plans.")
@click.option("--overwrite", is_flag=True, help="Replace different files of the same names.")
def sample(
    folder: Path,
    policies: int,
    date: dt.datetime | None,
    seed: int,
    format: Literal["csv", "parquet"] | None,
    net_level: bool,
    overwrite: bool,
) -> None:
    """Invent a rupiah portfolio and its basis.

    Writes the policies at the date and at the month-end before it.
    """
    from pipeline.display.terminal import progress_bar

    with progress_bar() as progress:
        options: dict[str, Any] = {"format": format, "net_level": net_level, "overwrite": overwrite}
        files = pipeline.sample(folder, policies, date, seed, **options, progress=progress)
    for file in files:
        _say(f"Wrote {file}")


@cadangan.command()
@click.argument("run", type=_PATH)
@click.argument("policy_id")
@click.option(
    "--output",
    type=_PATH,
    metavar="FILE",
    help="Save the schedule as .csv or .parquet, or everything as .xlsx or .html.",
)
def explain(run: Path, policy_id: str, output: Path | None) -> None:
    """Show how each number of one policy arises."""
    from pipeline.display.screens import show_explanation

    explanation = pipeline.explain(run, policy_id)
    if output:
        explanation.save(output)
    show_explanation(explanation)
    if output:
        _say(f"Wrote {output}")


def _rate(context: click.Context, parameter: click.Parameter, text: str) -> float:
    try:
        return float(text.replace(",", ".").replace("%", "e-2"))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a rate. Write 0.025 or 2.5%.") from None


def _table(context: click.Context, parameter: click.Parameter, text: str) -> object:
    try:
        return tomllib.loads(f"keys = {text}")["keys"] if text.startswith("{") else text
    except tomllib.TOMLDecodeError as error:
        raise click.BadParameter(f"{error}. Write the keys as in a basis.") from None


@cadangan.command()
@click.option(
    "--mortality",
    required=True,
    callback=_table,
    metavar="TABLE",
    help="tmi2019, tmi2011, tmi1999, cso1941, cso1958, cso1980, a file, or { … } as in a basis.",
)
@click.option("--interest", required=True, callback=_rate, metavar="RATE", help="0.025 or 2.5%.")
@click.option(
    "--sex",
    type=click.Choice("MF", case_sensitive=False),
    default="M",
    metavar="M|F",
    show_default=True,
)
@click.option("--output", type=_PATH, metavar="FILE", help="Save as .csv, .parquet or .xlsx.")
def commutation(mortality: Any, interest: float, sex: str, output: Path | None) -> None:
    """Print a table's commutation columns."""
    from pipeline.display.screens import show_textbook
    from pipeline.explaining.textbook import textbook

    book = textbook(mortality, interest, sex)
    if output:
        book.save(output)
        _say(f"Wrote {output}")
    else:
        show_textbook(book)
    _warn(book.warnings)


@cadangan.command()
@click.argument("opening_run", type=_PATH)
@click.argument("closing_run", type=_PATH)
@click.option("--output", required=True, type=_PATH, metavar="DIR", help="The close folder.")
@click.option("--allow-rejects", is_flag=True, help="Close even if a run rejected rows.")
@click.option("--overwrite", is_flag=True, help="Replace a different close in the folder.")
@_json
@_quiet
def close(
    opening_run: Path,
    closing_run: Path,
    output: Path,
    allow_rejects: bool,
    overwrite: bool,
    as_json: bool,
    quiet: bool,
) -> None:
    """Explain the movement between two runs, and write the journal."""
    from pipeline.display.screens import show_close
    from pipeline.display.terminal import progress_bar

    with progress_bar(not quiet) as progress:
        options = {"allow_rejects": allow_rejects, "overwrite": overwrite}
        closed = pipeline.close(opening_run, closing_run, output, **options, progress=progress)
    if as_json:
        _print_json(
            folder=closed.folder,
            opening_date=closed.opening_date,
            closing_date=closed.closing_date,
            fingerprint=closed.fingerprint,
            complete=closed.complete,
            movement=closed.movement.to_dicts(),
            review=closed.review_counts,
            warnings=closed.warnings,
        )
    elif not quiet:
        show_close(closed)
    _warn(closed.warnings)
    if not closed.complete:
        _stop("A run rejected rows, so the totals and the journal are incomplete.", INCOMPLETE)


@cadangan.command()
@click.argument("run", type=_PATH)
@_json
def verify(run: Path, as_json: bool) -> None:
    """Prove a run from its folder alone."""
    from pipeline.display.screens import show_verification
    from pipeline.display.terminal import progress_bar

    with progress_bar() as progress:
        found = pipeline.verify(run, progress=progress)
    if as_json:
        _print_json(ok=found.ok, **vars(found))
    else:
        show_verification(found)
    if not found.ok:
        raise CadanganError(
            f"{run} is not as it was written. {found.differences[0]} "
            "Do not rely on it: restore the run, or value it again."
        )


@cadangan.command()
@click.argument("run", type=_PATH)
@click.option("--output", required=True, type=_PATH, metavar="FILE.xlsx", help="The workbook.")
@click.option(
    "--sample",
    type=click.IntRange(0),
    default=50,
    metavar="N",
    show_default=True,
    help="Fill the sample up to this many with random policies.",
)
@click.option("--policy", multiple=True, metavar="ID", help="Include this policy; may be repeated.")
@click.option("--seed", type=int, default=1, metavar="N", show_default=True)
def audit(run: Path, output: Path, sample: int, policy: tuple[str, ...], seed: int) -> None:
    """Write an Excel workbook that works out a sample in live formulas."""
    worked = pipeline.audit(run, output, sample=sample, policies=policy, seed=seed)
    largest = max(worked["largest_difference"], default=0)
    _say(
        f"Wrote {output}: {worked.height:,} policies, the largest difference being {largest:,.2f}."
    )


def _say(text: str, err: bool = False) -> None:
    click.echo(printable(text), err=err)


def _print_json(**result: object) -> None:
    """Amounts are strings, because a JSON number would lose the cents of a large total."""
    click.echo(json.dumps(result, indent=2, default=str))


def _warn(warnings: Iterable[str]) -> None:
    for count, warning in enumerate(warnings):
        if count == _WARNINGS_SHOWN:
            return _say("Warning: there are more; manifest.json has them all.", err=True)
        _say(f"Warning: {warning}", err=True)
    return None


def _stop(message: str, status: int) -> NoReturn:
    _say(message, err=True)
    sys.exit(status)


def _tune() -> None:
    """Settings for a process that is ours alone. They must be made before polars loads."""
    # Each batch needs the memory that the last one freed, so the allocators should keep it,
    # in few pools, where any thread will find it.
    pools = (os.cpu_count() or 1) // 8 + 1
    os.environ.setdefault("_RJEM_MALLOC_CONF", f"narenas:{pools},dirty_decay_ms:10000")
    os.environ.setdefault("MIMALLOC_PURGE_DELAY", "10000")
    if Path("/sys/kernel/mm/transparent_hugepage").exists():
        os.environ.setdefault("POLARS_THP", "1")
    # Pieces of this many rows stay in the processor's cache from one formula to the next.
    os.environ.setdefault("POLARS_IDEAL_MORSEL_SIZE", "63000")
    gc.set_threshold(100_000)  # loading the libraries makes many objects and no garbage


def main() -> None:
    _tune()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # On Windows a pipe would otherwise be in a code page that lacks α and β.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as after Ctrl-C
    try:
        sys.exit(cadangan.main(prog_name="cadangan", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except CadanganError as error:
        _stop(f"Error: {error}", FAILED)
    except (click.Abort, KeyboardInterrupt):
        _stop("Stopped. Nothing was left half written.", FAILED)
    except MemoryError:
        _stop("Error: the memory ran out. Close other programs, or use a larger machine.", FAILED)
    except OSError as error:
        _stop(f"Error: {error}. Check the name, the free space and your permission.", FAILED)
    except SystemExit:
        raise
    except BaseException as error:  # a panic in polars is no Exception
        if os.environ.get("CADANGAN_DEBUG"):
            raise
        _stop(
            f"Error: Cadangan failed unexpectedly ({type(error).__name__}: {error}). "
            "Nothing was left half written. Please report it; CADANGAN_DEBUG=1 shows where.",
            FAILED,
        )
