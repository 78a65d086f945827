"""The `cadangan` command: a thin call for each subcommand."""

from pipeline.cli.commands import cadangan
from pipeline.cli.process import main

__all__ = ["cadangan", "main"]
