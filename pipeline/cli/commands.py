"""The subcommands. Each imports what it needs, so that --help is quick."""

import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

import pipeline
from pipeline.cli.output import (
    DONE,
    HELD,
    INCOMPLETE,
    print_json,
    say,
    show_notices,
    warn,
    write_folder,
)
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
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print the result as JSON, for a program to read."
)
seed_option = click.option(
    "--seed",
    type=int,
    default=1,
    metavar="N",
    show_default=True,
    help="Another number gives other random policies.",
)
workbook_option = click.option(
    "--output", required=True, type=PATH, metavar="FILE.xlsx", help="The workbook to write."
)


def language_option(default: str = "as in the run") -> Callable[[Command], Command]:
    return click.option(
        "--language",
        type=click.Choice(LANGUAGES, case_sensitive=False),
        callback=lambda _context, _option, language: note_language(language),
        help="The language of screens, pages and workbooks: English (en) or Indonesian (id).  "
        f"[default: {default}]",
    )


def _note_quiet(_context: click.Context, _option: click.Parameter, quiet: bool) -> bool:
    show_notices(not quiet)
    return quiet


def folder_options(noun: str, language: str = "as in the run") -> Callable[[Command], Command]:
    """The options of every command that writes a result folder."""
    overwrite = click.option(
        "--overwrite",
        is_flag=True,
        help=f"Replace a different {noun} that is already in the folder.",
    )
    quiet = click.option(
        "--quiet",
        is_flag=True,
        callback=_note_quiet,
        help="Print no tables and no progress.",
    )
    return lambda command: overwrite(language_option(language)(json_option(quiet(command))))


def valuation_options(command: Command) -> Command:
    """The options that `value` and `nightly` share."""
    options = [
        click.option(
            "--basis",
            required=True,
            type=PATH,
            metavar="FILE",
            help="The workbook or TOML file that holds your assumptions.",
        ),
        date_option,
        click.option(
            "--by",
            multiple=True,
            metavar="COLUMN",
            help="Also split the totals by this column. Repeat it for several columns.",
        ),
        click.option(
            "--csv", is_flag=True, help="Also write the reserve of each policy to reserves.csv."
        ),
        click.option(
            "--xlsx", is_flag=True, help="Also write the totals and the policies to reserves.xlsx."
        ),
        click.option(
            "--strict",
            is_flag=True,
            help="Stop, and write no run, on any warning that the basis does not accept.",
        ),
        click.option(
            "--database",
            metavar="URL",
            help="The address of the database on which a .sql query is run.  "
            "[default: $CADANGAN_DATABASE]",
        ),
        folder_options("run", "as in the basis"),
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

    \b
    Exit status:
      0  The command finished, and no row was rejected.
      1  The command failed and wrote no result, or `verify` found a difference.
      2  The command line is wrong.
      3  The result is written, but rows were rejected or `compare` found differences.
      4  The run is written, but a control of `nightly` holds it.
    """


@cadangan.command()
@click.argument("portfolio", nargs=-1, type=PATH)
@workbook_option
@click.option(
    "--from",
    "basis",
    type=PATH,
    metavar="BASIS",
    help="Start from this basis, and add only what it lacks.",
)
@click.option(
    "--tables",
    multiple=True,
    type=PATH,
    metavar="FILE",
    help="Copy the sheets of this workbook into the draft. Repeat it for several workbooks.",
)
@click.option("--overwrite", is_flag=True, help="Replace the output file if it already exists.")
@language_option("as in the basis, or en")
@json_option
def init(as_json: bool, **options: Any) -> None:
    """Draft a basis workbook, to fill in with Excel.

    PORTFOLIO is your policy files, or folders of them. You may leave it out if you give --from.

    The draft says how to read each layout of file, and has a row for each plan and each code that
    the files use. It invents no assumption: a yellow ? marks each cell that you must fill in.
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
    "--output",
    type=PATH,
    metavar="DIR",
    help="The folder to write the run to.  [default: output/<date>]",
)
@valuation_options
def value(**options: Any) -> None:
    """Work out the reserve of every policy.

    PORTFOLIO is one or more Excel, CSV or Parquet files, folders of them, or a .sql query.

    The result is a run: a folder with the reserves, their totals, the rejected rows and the page
    report.html.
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
    help="The folder that keeps the runs of all the nights, and their log.",
)
@click.option(
    "--accept",
    is_flag=True,
    help="Accept this night although it fails a control, because the change is real.",
)
@valuation_options
def nightly(as_json: bool, quiet: bool, **options: Any) -> None:
    """Value a portfolio, and check it against an earlier night.

    PORTFOLIO is the same as for `value`. The command writes the run to DIR/<date>, adds a row to
    the log DIR/nights.csv, and renews the page DIR/index.html.

    The run is compared with the last night that passed or was accepted. If it fails one of the
    controls in the basis, the night is held and the exit status is 4. Do not use a held run until
    you have checked it.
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
@click.option(
    "--policies",
    type=click.IntRange(1),
    default=1000,
    metavar="N",
    show_default=True,
    help="The number of policies to invent.",
)
@date_option
@seed_option
@click.option(
    "--format",
    type=click.Choice(["csv", "parquet"]),
    help="The format of the policy files.  [default: csv up to 100,000 policies, then parquet]",
)
@click.option("--net-level", is_flag=True, help="Use only four plans, all on the net level method.")
@click.option(
    "--projected",
    is_flag=True,
    help="Include plans on gross and unearned premium, such as credit life and annuities.",
)
@click.option(
    "--balance-sheet",
    is_flag=True,
    help="Include those of --projected, and also unit-linked funds, bonuses, spouses' pensions "
    "and claims.",
)
@click.option(
    "--overwrite", is_flag=True, help="Replace files that have the same names but other contents."
)
def sample(**options: Any) -> None:
    """Invent a portfolio and its basis, to try Cadangan on.

    DIR is the folder to write to. It gets the basis and two policy files: one at the valuation
    date, and one at the month-end before it.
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
@click.option(
    "--full", is_flag=True, help="Also show every step, and the reserve in each year or month."
)
@language_option()
def explain(
    run: Path, policy_id: str, output: Path | None, full: bool, language: Language | None
) -> None:
    """Show how the reserve of one policy is worked out.

    RUN is a folder that `value` wrote, and POLICY_ID is the id of a policy in it.
    """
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
    help="The mortality table. Give tmi2019, tmi2011, tmi1999, cso1941, cso1958 or cso1980, "
    "a file, or keys in braces as in a basis.",
)
@click.option(
    "--interest",
    required=True,
    callback=_rate,
    metavar="RATE",
    help="The yearly rate of interest, such as 0.025 or 2.5%.",
)
@click.option(
    "--sex",
    type=click.Choice("MF", case_sensitive=False),
    default="M",
    metavar="M|F",
    show_default=True,
    help="Use the table for men (M) or for women (F).",
)
@click.option(
    "--output",
    type=PATH,
    metavar="FILE",
    help="Save the columns as .csv, .parquet or .xlsx, and do not print them.",
)
@language_option("en")
def commutation(
    mortality: Any, interest: float, sex: str, output: Path | None, language: Language | None
) -> None:
    """Print the commutation columns of a mortality table."""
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
@click.option(
    "--output", required=True, type=PATH, metavar="DIR", help="The folder to write the close to."
)
@click.option(
    "--by",
    multiple=True,
    metavar="COLUMN",
    help="Also split the movement and the journal by this column. Repeat it for several columns.",
)
@click.option(
    "--allow-rejects",
    is_flag=True,
    help="Go on even if a run rejected rows. The totals are then incomplete.",
)
@click.option(
    "--exits",
    type=PATH,
    metavar="FILE",
    help="A file that says when and why policies left, if the closing run no longer lists them.",
)
@click.option(
    "--actuals",
    type=PATH,
    metavar="FILE",
    help="A file with the period's income and outgo from your ledger. It adds the profit by "
    "source.",
)
@folder_options("close", "as in the closing run")
def close(opening_run: Path, closing_run: Path, **options: Any) -> None:
    """Explain the change in the reserve, and write its journal.

    OPENING_RUN and CLOSING_RUN are folders that `value` wrote, for the start and for the end of
    the period.
    """
    runs = {"opening": opening_run, "closing": closing_run}
    write_folder(pipeline.close, runs | options, shows_warnings=True)


@cadangan.command()
@click.argument("closes", metavar="CLOSE...", nargs=-1, required=True, type=PATH)
@click.option("--output", required=True, type=PATH, metavar="DIR", help="The folder to write.")
@folder_options("year to date", "as in the last close")
def ytd(**options: Any) -> None:
    """Add up several closes into the year to date.

    Each CLOSE is a folder that `close` wrote. Their periods must follow one another, but you may
    name them in any order.
    """
    write_folder(pipeline.ytd, options)


@cadangan.command()
@click.argument("run", metavar="FOLDER", type=PATH)
@language_option("as in the folder")
@json_option
def verify(run: Path, language: Language | None, as_json: bool) -> None:
    """Check that a result is unchanged and adds up.

    FOLDER is a folder that `value`, `close`, `ytd`, `compare`, `stress` or `nightly` wrote. No
    other file is needed. The policies of a run are all valued again.

    The exit status is 1 if a check fails.
    """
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
@workbook_option
@click.option(
    "--sample",
    type=click.IntRange(0),
    default=50,
    metavar="N",
    show_default=True,
    help="Add random policies until the sample has this many.",
)
@click.option(
    "--policy",
    multiple=True,
    metavar="ID",
    help="Put this policy in the sample. Repeat it for several policies.",
)
@seed_option
@language_option()
def audit(run: Path, output: Path, policy: tuple[str, ...], **options: Any) -> None:
    """Work out a sample of policies again in Excel formulas.

    RUN is a folder that `value` wrote. The workbook sets the results of its formulas beside those
    of the run. The sample always has the largest reserves, and a policy of each plan and method.
    """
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
@click.option(
    "--output",
    required=True,
    type=PATH,
    metavar="DIR",
    help="The folder to write the comparison to.",
)
@click.option(
    "--id",
    multiple=True,
    metavar="HEADER",
    help="The column of OTHER that holds the policy id. Repeat it if the id has several parts.",
)
@click.option("--column", metavar="HEADER", help="The column of OTHER that holds the reserve.")
@click.option(
    "--tolerance",
    default="1",
    metavar="AMOUNT",
    show_default=True,
    help="A policy agrees if its two reserves differ by no more than this amount.",
)
@click.option(
    "--ours",
    default="reserve_booked",
    metavar="COLUMN",
    show_default=True,
    help="The column of RUN to compare.",
)
@click.option(
    "--sheet",
    multiple=True,
    metavar="NAME",
    help="The sheet of OTHER to read. Repeat it for several sheets.",
)
@click.option(
    "--decimal",
    type=click.Choice([".", ","]),
    help="The decimal mark in OTHER, if the file does not show it.",
)
@click.option(
    "--encoding",
    metavar="NAME",
    help="The encoding of OTHER if it is a text file, such as windows-1252.",
)
@folder_options("comparison")
def compare(**options: Any) -> None:
    """Compare a run with other reserves, policy by policy.

    RUN is a folder that `value` wrote. OTHER is another run, or an Excel, CSV or Parquet file with
    an id and a reserve for each policy. Each difference is RUN less OTHER.

    The exit status is 3 if any policy differs or is missing from one side.
    """
    write_folder(pipeline.compare, options)


@cadangan.command()
@click.argument("run", type=PATH)
@click.option("--output", required=True, type=PATH, metavar="DIR", help="The folder to write.")
@click.option(
    "--scenarios",
    type=PATH,
    metavar="FILE",
    help="A TOML file of your own scenarios, in place of the usual seven.",
)
@folder_options("stress test")
def stress(**options: Any) -> None:
    """Show what a run's reserve would be on other assumptions.

    RUN is a folder that `value` wrote. There are seven usual scenarios: mortality 10% up and down,
    lapses 25% up and down, expenses 10% up, and interest one percentage point up and down.
    """
    write_folder(pipeline.stress, options)
