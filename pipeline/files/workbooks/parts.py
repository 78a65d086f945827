"""Finds the parts of an xlsx or xlsb file by its relationships, whatever they are called."""

import posixpath
from dataclasses import dataclass
from urllib.parse import unquote
from zipfile import ZipFile

from pipeline.files.workbooks import markup


@dataclass(frozen=True)
class Links:
    """The parts that one part points to."""

    by_id: dict[str, str]
    by_kind: dict[str, str]  # by the last word of the relationship's type, such as styles


def workbook_part(package: ZipFile) -> str | None:
    """Some small programs leave out the relationship, and rely on the usual name."""
    stated = links_of(package, "").by_kind.get("officeDocument", "")
    return first_present(package, stated, "xl/workbook.xml", "xl/workbook.bin")


def links_of(package: ZipFile, part: str) -> Links:
    """With no `part`, those of the package itself."""
    folder, name = posixpath.split(part.replace("\\", "/"))
    links = Links({}, {})
    listing = first_present(package, posixpath.join(folder, "_rels", f"{name}.rels"))
    parts = _by_spelling(package)
    for link in markup.tree(package, listing) if listing else ():
        target = posixpath.join("/", folder, link.get("Target", "").replace("\\", "/"))
        target = parts.get(_spelling(target), target)
        links.by_id[link.get("Id", "")] = target
        links.by_kind[link.get("Type", "").rpartition("/")[2]] = target
    return links


def first_present(package: ZipFile, *names: str) -> str | None:
    parts = _by_spelling(package)
    return next((parts[_spelling(name)] for name in names if _spelling(name) in parts), None)


def _by_spelling(package: ZipFile) -> dict[str, str]:
    return {_spelling(part): part for part in package.namelist()}


def _spelling(name: str) -> str:
    """The name of a part is a URL's path, in any case."""
    return posixpath.normpath(unquote(name).replace("\\", "/")).lstrip("/").casefold()
