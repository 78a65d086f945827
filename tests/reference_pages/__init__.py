"""The reference pages that are written from the code. `python tests/reference_pages` renews them.

A page must come out the same on every Python and system, so none prints a type or a path by repr.
"""

from pathlib import Path

from reference_pages import basis_keys, commands, headers, python_names, warning_codes

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
PAGES = {
    "commands.md": commands.page,
    "headers.md": headers.page,
    "keys.md": basis_keys.page,
    "python.md": python_names.page,
    "warnings.md": warning_codes.page,
}
