"""The subcommands. Each imports what it needs, so that --help is quick."""

import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

import pipeline
from pipeline.cli.output import DONE, HELD, INCOMPLETE, print_json, say, warn, write_folder
from pipeline.errors import CadanganError
from pipeline.language import (
    LANGUAGES,
    Language,
    in_locale,
    note_language,
    reader_language,
    tr,
    trn,
)

Command = TypeVar("Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path, readable=False)

date_option = click.option(
    "--date",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="The valuation date.  [default: today]",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


def language_option(default: str = "the run's") -> Callable[[Command], Command]:
    return click.option(
        "--language",
        type=click.Choice(LANGUAGES, case_sensitive=False),
        callback=lambda _context, _option, language: note_language(language),
        help=f"English or Indonesian, for what people read.  [default: {default}]",
    )


def folder_options(noun: str, language: str = "the run's") -> Callable[[Command], Command]:
    """The options of every command that writes a result folder."""
    overwrite = click.option(
        "--overwrite", is_flag=True, help=f"Replace a different {noun} in the folder."
    )
    quiet = click.option("--quiet", is_flag=True, help="Print no table and no progress.")
    return lambda command: overwrite(language_option(language)(json_option(quiet(command))))


def valuation_options(command: Command) -> Command:
    """The options that `value` and `nightly` share."""
    options = [
        click.option(
            "--basis",
            required=True,
            type=PATH,
            metavar="FILE",
            help="The basis: a workbook, or TOML.",
        ),
        date_option,
        click.option(
            "--by", multiple=True, metavar="COLUMN", help="Also total by this; may be repeated."
        ),
        click.option("--csv", is_flag=True, help="Also write reserves.csv."),
        click.option("--xlsx", is_flag=True, help="Also write reserves.xlsx, for Excel."),
        click.option("--strict", is_flag=True, help="Fail on any warning that is not accepted."),
        click.option(
            "--database", metavar="URL", help="For a .sql query.  [default: $CADANGAN_DATABASE]"
        ),
        folder_options("run", "the basis's"),
    ]
    for option in reversed(options):
        command = option(command)
    return command


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(pipeline.__version__, prog_name="cadangan")
def cadangan() -> None:
    """Life insurance reserves for a whole portfolio: valued, explained, booked and proved.

    \b
    To try it:
      cadangan sample demo --date 2026-12-31
      cadangan value demo/policies-2026-12-31.csv --basis demo/basis.toml --date 2026-12-31

    \b
    To start on your own files:
      cadangan init FILE... --output basis.xlsx

    Exit status: 0 done, 1 failed and nothing written, 2 wrong usage, 3 done but rows rejected,
    4 a night is held.
    """


@cadangan.command()
@click.argument("portfolio", nargs=-1, type=PATH)
@click.option("--output", required=True, type=PATH, metavar="FILE.xlsx", help="The workbook.")
@click.option("--from", "basis", type=PATH, metavar="BASIS", help="Start from this basis.")
@click.option(
    "--tables",
    multiple=True,
    type=PATH,
    metavar="FILE",
    help="Copy the sheets of this workbook in; may be repeated.",
)
@click.option("--overwrite", is_flag=True, help="Replace a file that is in the way.")
@language_option("the basis's, or en")
@json_option
def init(as_json: bool, **options: Any) -> None:
    """Draft a basis workbook, to fill in with Excel.

    PORTFOLIO is your policy files, or folders of them. The draft has an input for each layout, and
    a row for each code and plan. With --from, only what that basis lacks is added.
    """
    from pipeline.drafting.report import show

    draft = pipeline.init(**options)
    with in_locale(draft.language):
        warn(draft.warnings)
        if as_json:
            print_json(**vars(draft), complete=draft.complete)
        else:
            show(draft, options["portfolio"])


@cadangan.command()
@click.argument("portfolio", nargs=-1, required=True, type=PATH)
@click.option(
    "--output", type=PATH, metavar="DIR", help="The run folder.  [default: output/<date>]"
)
@valuation_options
def value(**options: Any) -> None:
    """Value a portfolio into a run folder.

    PORTFOLIO is one or more Parquet, CSV or Excel files, folders of them, or a .sql query.
    """
    write_folder(pipeline.value, options)


@cadangan.command()
@click.argument("portfolio", nargs=-1, type=PATH)  # with none, the failure is logged too
@click.option(
    "--output",
    type=PATH,
    default="output",
    metavar="DIR",
    show_default=True,
    help="The folder of all the nights.",
)
@click.option("--accept", is_flag=True, help="Accept a change that trips a control, but is real.")
@valuation_options
def nightly(as_json: bool, quiet: bool, **options: Any) -> None:
    """Value a night, hold it against the last good one, and log it.

    It writes DIR/<date>, adds a row to DIR/nights.csv, and renews DIR/index.html.
    The exit status is 4 if a control holds the night.
    """
    from pipeline.display.terminal import progress_bar
    from pipeline.nights import report

    with progress_bar(not quiet) as progress:
        night = pipeline.nightly(**options, progress=progress)
    if as_json:
        print_json(**report.as_json(night))
    else:
        with in_locale(night.language):
            say(report.dated_line(night))
    if night.result == "failed":
        raise CadanganError(night.reasons[0])
    sys.exit({"held": HELD, "incomplete": INCOMPLETE}.get(night.result, DONE))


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
@click.option(
    "--balance-sheet", is_flag=True, help="The same, with funds, bonuses, spouses and claims too."
)
@click.option("--overwrite", is_flag=True, help="Replace different files of the same names.")
def sample(**options: Any) -> None:
    """Invent a rupiah portfolio and its basis.

    Writes the policies at the date and at the month-end before it.
    """
    from pipeline.display.terminal import progress_bar

    with progress_bar() as progress:
        files = pipeline.sample(**options, progress=progress)
    earlier_basis = files[1].with_name(files[1].stem.replace("policies", "basis") + ".toml")
    has_exchange_rates = options["projected"] or options["balance_sheet"]
    for file in (*files, earlier_basis) if has_exchange_rates else files:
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
    from pipeline.explaining.explanation import show_explanation

    explanation = pipeline.explain(run, policy_id, language=language)
    with in_locale(explanation.language):
        if output:
            explanation.save(output)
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
    from pipeline.explaining.textbook import show_textbook, textbook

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
@click.option("--exits", type=PATH, metavar="FILE", help="A register of the policies that left.")
@click.option("--actuals", type=PATH, metavar="FILE", help="The ledger, for the profit by source.")
@folder_options("close", "the closing run's")
def close(opening_run: Path, closing_run: Path, **options: Any) -> None:
    """Explain the movement between two runs, and write the journal."""
    runs = {"opening": opening_run, "closing": closing_run}
    write_folder(pipeline.close, runs | options, shows_warnings=True)


@cadangan.command()
@click.argument("closes", metavar="CLOSE...", nargs=-1, required=True, type=PATH)
@click.option("--output", required=True, type=PATH, metavar="DIR", help="The folder to write.")
@folder_options("year to date", "the last close's")
def ytd(**options: Any) -> None:
    """Add up closes that follow one another into the year to date."""
    write_folder(pipeline.ytd, options)


@cadangan.command()
@click.argument("run", metavar="FOLDER", type=PATH)
@language_option("the folder's")
@json_option
def verify(run: Path, language: Language | None, as_json: bool) -> None:
    """Prove any result from its folder alone."""
    from pipeline.display.terminal import progress_bar
    from pipeline.verifying.verify import refusal, show_verification

    with progress_bar() as progress:
        result = pipeline.verify(run, progress=progress)
    if as_json:
        print_json(ok=result.ok, **vars(result))
    else:
        with in_locale(reader_language()):
            show_verification(result)
    if not result.ok:
        raise refusal(run, result)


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
    from pipeline.storage.manifests import read_manifest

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
@folder_options("comparison")
def compare(**options: Any) -> None:
    """Compare a run with other reserves, policy by policy.

    OTHER is a run, or an Excel, CSV or Parquet file with an id and a reserve for each policy.
    The exit status is 3 if any policy differs or is missing from one side.
    """
    write_folder(pipeline.compare, options)


@cadangan.command()
@click.argument("run", type=PATH)
@click.option("--output", required=True, type=PATH, metavar="DIR", help="The folder to write.")
@click.option("--scenarios", type=PATH, metavar="FILE", help="Your own scenarios, in TOML.")
@folder_options("stress test")
def stress(**options: Any) -> None:
    """Show what a run's reserve would be on other assumptions.

    Without --scenarios: mortality ±10%, lapses ±25%, expenses +10% and interest ±1 point.
    """
    write_folder(pipeline.stress, options)
