"""Prints to a terminal or a pipe. No digit is ever cut, and no text is taken for markup."""

import re
import sys
import textwrap
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import polars as pl
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pipeline.arguments import Progress, no_progress
from pipeline.display.figures import format_cell, label, split_columns
from pipeline.display.warnings import accepted_note, merged
from pipeline.errors import printable
from pipeline.language import tr

ALARM = "bold red"
_NARROWEST, _PROSE_WIDTH = 60, 100
_UNLIMITED = 10_000


class Screen:
    def __init__(self) -> None:
        self._console = Console(highlight=False, width=None if sys.stdout.isatty() else _UNLIMITED)
        self._width = self._console.width

    def say(self, text: str = "", style: str = "") -> None:
        self._console.print(Text(printable(text), style), soft_wrap=True)

    def prose(self, text: str) -> None:
        """Print text wrapped between words, where a terminal would break it anywhere."""
        for line in textwrap.wrap(text, self._width):
            self.say(line)

    def warnings(self, warnings: Iterable[str], accepted: Collection[str] = ()) -> None:
        """Print each warning once, with its code. The accepted ones are only counted."""
        shown = merged(warnings, accepted)
        for own in shown:
            if not own.accepted:
                text = printable(tr("Warning: {text}", text=own.text))
                line = Text.assemble(text, (printable(own.tag), "dim"))
                self._console.print(line, soft_wrap=True)
        if note := accepted_note(shown):
            self.say(note)

    def heading(self, text: str) -> None:
        self.say()
        self.say(text, "bold")

    def facts(self, facts: Mapping[str, str]) -> None:
        grid = Table.grid(padding=(0, 2))
        grid.add_column(style="dim", no_wrap=True)
        grid.add_column(overflow="fold")
        for name, fact in facts.items():
            grid.add_row(Text(printable(name)), Text(printable(fact)))
        self._print(grid, min(self._width, _PROSE_WIDTH))

    def sum_up(self, lines: Mapping[str, str], name: str, figure: str) -> None:
        """Print named figures, and then the main one in bold."""
        grid = Table.grid(padding=(0, 2))
        grid.add_column()
        grid.add_column(justify="right", no_wrap=True)
        for row in lines.items():
            grid.add_row(*map(Text, row))
        grid.add_row(Text(name), Text(figure), style="bold")
        self._print(grid, max(self._width, _NARROWEST))

    def table(
        self,
        rows: pl.DataFrame,
        *,
        keys: int = 1,
        spare: Sequence[str] = (),
        bold: Iterable[object] = (),
        own: Collection[str] = (),
        cell: Callable[[object, str], str] = format_cell,
    ) -> None:
        """Print a table. If it is too wide, drop `spare` columns, and then split it into parts.

        Each part repeats the first `keys` columns. `bold` picks rows by their first cell, and `own`
        are the columns that the user named.
        """
        texts = {
            c.name: [printable(re.sub(r"\s*\n\s*", " ", cell(value, c.name))) for value in c]
            for c in rows
        }
        widths = {
            name: max(map(cell_len, [*cells, *printable(label(name, own)).split()]), default=1)
            for name, cells in texts.items()
        }

        def width(names: Iterable[str]) -> int:
            return sum(widths[name] + 2 for name in names) - 2

        names = rows.columns
        for name in spare:
            if width(names) > self._width:
                names.remove(name)
        parts = split_columns({name: widths[name] + 2 for name in names}, keys, self._width + 2)
        bold_rows = [key in set(bold) for key in rows.to_series()]
        for part in parts:
            table = Table(
                box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False
            )
            for name in part:
                table.add_column(
                    Text(printable(label(name, own))),
                    justify="right" if rows[name].dtype.is_numeric() else "left",
                    width=widths[name],
                )
            for n, is_bold in enumerate(bold_rows):
                style = "bold" if is_bold else ""
                table.add_row(*(Text(texts[name][n]) for name in part), style=style)
            self._print(table, max(self._width, width(part) + 2))
            if part is not parts[-1]:
                self.say()

    def _print(self, table: Table, width: int) -> None:
        self._console.width = width
        for line in self._console.render_lines(table, pad=False):
            text = Text.assemble(*((segment.text, segment.style or "") for segment in line))
            text.rstrip()
            self._console.print(text, soft_wrap=True)


@contextmanager
def progress_bar(wanted: bool = True) -> Iterator[Progress]:
    """Show a progress bar on standard error, if that is a terminal."""
    if not (wanted and sys.stderr.isatty()):
        yield no_progress
        return
    from rich import progress

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=5,
    ) as bar:
        task = bar.add_task("Starting", total=None)
        yield lambda stage, done, total: bar.update(
            task, description=printable(stage), completed=done, total=total or None
        )
