"""The subcommands. Each imports what it needs, so that --help is quick."""

import datetime as dt
import os
import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, TypeVar

import click

import pipeline
from pipeline.cli.output import INCOMPLETE, print_json, say, stop, warn
from pipeline.errors import CadanganError
from pipeline.language import LANGUAGES, Language, in_locale, tr, trn

Command = TypeVar("Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path, readable=False)

date_option = click.option(
    "--date",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="The valuation date.  [default: today]",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
quiet_option = click.option("--quiet", is_flag=True, help="Print no table and no progress.")


def language_option(default: str = "the run's") -> Callable[[Command], Command]:
    return click.option(
        "--language",
        type=click.Choice(LANGUAGES, case_sensitive=False),
        help=f"English or Indonesian, for what people read.  [default: {default}]",
    )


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
@click.argument("portfolio", nargs=-1, required=True, type=PATH)
@click.option("--basis", required=True, type=PATH, metavar="FILE", help="The basis, in TOML.")
@date_option
@click.option(
    "--output", type=PATH, metavar="DIR", help="The run folder.  [default: output/<date>]"
)
@click.option("--by", multiple=True, metavar="COLUMN", help="Also total by this; may be repeated.")
@click.option("--csv", is_flag=True, help="Also write reserves.csv.")
@click.option("--xlsx", is_flag=True, help="Also write reserves.xlsx, for Excel.")
@click.option("--overwrite", is_flag=True, help="Replace a different run in the folder.")
@click.option("--strict", is_flag=True, help="Fail, and write nothing, on any warning.")
@click.option("--database", metavar="URL", help="For a .sql query.  [default: $CADANGAN_DATABASE]")
@language_option("the basis's")
@json_option
@quiet_option
def value(as_json: bool, quiet: bool, **options: Any) -> None:
    """Value a portfolio into a run folder.

    PORTFOLIO is one or more Parquet, CSV or Excel files, folders of them, or a .sql query.
    """
    from pipeline.display.terminal import progress_bar
    from pipeline.runs.report import show_run

    with progress_bar(not quiet) as progress:
        run = pipeline.value(**options, progress=progress)
    warn(run.warnings)
    if as_json:
        print_json(
            folder=run.folder,
            valuation_date=run.date,
            fingerprint=run.fingerprint,
            complete=run.complete,
            rows=run.rows.model_dump(mode="json"),
            totals=run.summary.filter(plan="TOTAL").to_dicts(),
            summary=run.summary.to_dicts(),
            **({} if run.statement is None else {"statement": run.statement.to_dicts()}),
            rejections=[rejection.model_dump() for rejection in run.rejections],
            warnings=run.warnings,
        )
    elif not quiet:
        show_run(run)
    if not run.complete:
        commonest = run.rejections[:10]
        reasons = [f"  {r.faults:,} × {r.column or 'the row'} {r.reason}" for r in commonest]
        place = run.folder / "rejected.csv"
        rows = trn("{count} row was rejected", "{count} rows were rejected", run.rows.rejected)
        count = f"{rows}, so the totals are incomplete."
        stop("\n".join([f"{count} Each is in {place}.", *reasons]), INCOMPLETE)


@cadangan.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--policies", type=click.IntRange(1), default=1000, metavar="N", show_default=True)
@date_option
@click.option("--seed", type=int, default=1, metavar="N", show_default=True)
@click.option(
    "--format",
    type=click.Choice(["csv", "parquet"]),
    help="[default: csv up to 100,000 policies, then parquet]",
)
@click.option("--net-level", is_flag=True, help="Use only the four plain net level plans.")
@click.option("--projected", is_flag=True, help="Invent a whole book, with projected plans.")
@click.option("--overwrite", is_flag=True, help="Replace different files of the same names.")
def sample(
    folder: Path,
    policies: int,
    date: dt.datetime | None,
    seed: int,
    format: Literal["csv", "parquet"] | None,
    net_level: bool,
    projected: bool,
    overwrite: bool,
) -> None:
    """Invent a rupiah portfolio and its basis.

    Writes the policies at the date and at the month-end before it.
    """
    from pipeline.display.terminal import progress_bar

    with progress_bar() as progress:
        options: dict[str, Any] = {"format": format, "net_level": net_level, "overwrite": overwrite}
        files = pipeline.sample(
            folder, policies, date, seed, **options, projected=projected, progress=progress
        )
    earlier_basis = files[1].with_name(files[1].stem.replace("policies", "basis") + ".toml")
    for file in (*files, earlier_basis) if projected else files:
        say(f"Wrote {file}")


@cadangan.command()
@click.argument("run", type=PATH)
@click.argument("policy_id")
@click.option(
    "--output",
    type=PATH,
    metavar="FILE",
    help="Save the schedule as .csv or .parquet, or everything as .xlsx or .html.",
)
@click.option("--full", is_flag=True, help="Show every step and the whole schedule too.")
@language_option()
def explain(
    run: Path, policy_id: str, output: Path | None, full: bool, language: Language | None
) -> None:
    """Show how each number of one policy arises."""
    from pipeline.explaining.screens import show_explanation

    explanation = pipeline.explain(run, policy_id, language=language)
    if output:
        explanation.save(output)
        with in_locale(explanation.language):
            say(tr("Wrote {file}", file=output))
    show_explanation(explanation, full)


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
@click.option("--output", type=PATH, metavar="FILE", help="Save as .csv, .parquet or .xlsx.")
@language_option("en")
def commutation(
    mortality: Any, interest: float, sex: str, output: Path | None, language: Language | None
) -> None:
    """Print a table's commutation columns."""
    from pipeline.explaining.screens import show_textbook
    from pipeline.explaining.textbook import textbook

    with in_locale(language or "en"):
        book = textbook(mortality, interest, sex)
        warn(book.warnings)
        if output:
            book.save(output)
            say(tr("Wrote {file}", file=output))
        else:
            show_textbook(book)


@cadangan.command()
@click.argument("opening_run", type=PATH)
@click.argument("closing_run", type=PATH)
@click.option("--output", required=True, type=PATH, metavar="DIR", help="The close folder.")
@click.option("--by", multiple=True, metavar="COLUMN", help="Also split by this; may be repeated.")
@click.option("--allow-rejects", is_flag=True, help="Close even if a run rejected rows.")
@click.option("--overwrite", is_flag=True, help="Replace a different close in the folder.")
@language_option("the closing run's")
@json_option
@quiet_option
def close(opening_run: Path, closing_run: Path, as_json: bool, quiet: bool, **options: Any) -> None:
    """Explain the movement between two runs, and write the journal."""
    from pipeline.closing.report import show_close
    from pipeline.display.terminal import progress_bar

    with progress_bar(not quiet) as progress:
        closed = pipeline.close(opening_run, closing_run, **options, progress=progress)
    if as_json or quiet or not _one_stream():  # otherwise the screen shows them, first
        warn(closed.warnings)
    if as_json:
        print_json(
            folder=closed.folder,
            opening_date=closed.opening_date,
            closing_date=closed.closing_date,
            fingerprint=closed.fingerprint,
            complete=closed.complete,
            movement=closed.movement.to_dicts(),
            review=closed.review_counts,
            attention=closed.attention.to_dicts(),
            warnings=closed.warnings,
        )
    elif not quiet:
        show_close(closed)
    if not closed.complete:
        stop("A run rejected rows, so the totals and the journal are incomplete.", INCOMPLETE)


@cadangan.command()
@click.argument("run", metavar="RUN_OR_CLOSE", type=PATH)
@language_option("the folder's")
@json_option
def verify(run: Path, language: Language | None, as_json: bool) -> None:
    """Prove a run or a close from its folder alone."""
    from pipeline.display.terminal import progress_bar
    from pipeline.runs.manifest import read_manifest
    from pipeline.verifying.verify import show_verification

    with progress_bar() as progress:
        found = pipeline.verify(run, progress=progress)
    if as_json:
        print_json(ok=found.ok, **vars(found))
    else:
        show_verification(found, language or read_manifest(run).language)
    if not found.ok:
        raise CadanganError(
            f"{run} is not as it was written. {found.differences[0]} "
            f"Do not rely on it: restore the {found.kind}, or write it again."
        )


@cadangan.command()
@click.argument("run", type=PATH)
@click.option("--output", required=True, type=PATH, metavar="FILE.xlsx", help="The workbook.")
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
@language_option()
def audit(run: Path, output: Path, policy: tuple[str, ...], **options: Any) -> None:
    """Write an Excel workbook that works out a sample in live formulas."""
    from pipeline.display.figures import money
    from pipeline.runs.manifest import read_manifest

    worked = pipeline.audit(run, output, policies=policy, **options)
    with in_locale(options["language"] or read_manifest(run).language):
        largest = money(max(worked["largest_difference"], default=0))
        say(
            trn(
                "Wrote {file}: {count} policy, with a difference of {largest}.",
                "Wrote {file}: {count} policies, the largest difference being {largest}.",
                worked.height,
                file=output,
                largest=largest,
            )
        )


def _one_stream() -> bool:
    """Whether standard output and standard error go to the same terminal or file."""
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):
        return False


@cadangan.command()
@click.argument("run", type=PATH)
@click.argument("other", type=PATH)
@click.option("--output", required=True, type=PATH, metavar="DIR", help="The comparison's folder.")
@click.option(
    "--id", multiple=True, metavar="HEADER", help="Their id column; repeat it to join several."
)
@click.option("--column", metavar="HEADER", help="Their reserve column.")
@click.option(
    "--tolerance",
    default="1",
    metavar="AMOUNT",
    show_default=True,
    help="A policy agrees if it differs by no more than this.",
)
@click.option(
    "--ours", default="reserve_booked", metavar="COLUMN", show_default=True, help="Our column."
)
@click.option("--sheet", multiple=True, metavar="NAME", help="Their sheet; may be repeated.")
@click.option("--decimal", type=click.Choice([".", ","]), help="Their decimal mark.")
@click.option("--encoding", metavar="NAME", help="The encoding of their text file.")
@click.option("--overwrite", is_flag=True, help="Replace a different comparison in the folder.")
@language_option()
@json_option
@quiet_option
def compare(
    run: Path, other: Path, output: Path, as_json: bool, quiet: bool, **options: Any
) -> None:
    """Compare a run with other reserves, policy by policy.

    OTHER is a run, or an Excel, CSV or Parquet file with an id and a reserve for each policy.
    The exit status is 3 if any policy differs or is missing from one side.
    """
    from pipeline.comparing.report import show_comparison
    from pipeline.comparing.sentences import verdict
    from pipeline.display.terminal import progress_bar

    with progress_bar(not quiet) as progress:
        found = pipeline.compare(run, other, output, **options, progress=progress)
    warn(found.warnings)
    if as_json:
        print_json(
            folder=found.folder,
            valuation_date=found.date,
            our_column=found.our_column,
            their_column=found.their_column,
            tolerance=found.tolerance,
            agrees=found.agrees,
            differing=found.differing,
            complete=found.complete,
            totals=found.totals.to_dicts(),
            findings=found.findings.to_dicts(),
            top_ups=found.top_ups.to_dicts(),
            groups={group: rows.to_dicts() for group, rows in found.groups.items()},
            better_column=found.better_column,
            hints=found.hints,
            warnings=found.warnings,
        )
    elif not quiet:
        show_comparison(found)
    if not found.agrees:
        with in_locale(found.language):
            where = tr("Each is in {file}.", file=found.folder / "differences.csv")
            stop(f"{verdict(found)} {where}", INCOMPLETE)


@cadangan.command()
@click.argument("run", type=PATH)
@click.option("--output", required=True, type=PATH, metavar="DIR", help="The folder to write.")
@click.option("--scenarios", type=PATH, metavar="FILE", help="Your own scenarios, in TOML.")
@click.option("--overwrite", is_flag=True, help="Replace a different stress test in the folder.")
@language_option()
@json_option
@quiet_option
def stress(run: Path, output: Path, as_json: bool, quiet: bool, **options: Any) -> None:
    """Show what a run's reserve would be on other assumptions.

    Without --scenarios: mortality ±10%, lapses ±25%, expenses +10% and interest ±1 point.
    """
    from pipeline.display.terminal import progress_bar
    from pipeline.stressing.report import show_stress

    with progress_bar(not quiet) as progress:
        found = pipeline.stress(run, output, **options, progress=progress)
    warn(found.warnings)
    if as_json:
        print_json(
            folder=found.folder,
            valuation_date=found.date,
            complete=found.complete,
            scenarios=found.scenarios,
            reserves=found.reserves.to_dicts(),
            warnings=found.warnings,
        )
    elif not quiet:
        show_stress(found)
    if not found.complete:
        stop("The run rejected rows, so every scenario's total is incomplete.", INCOMPLETE)
