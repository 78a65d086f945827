"""The parts of a zipped workbook: finds them by their relationships, and parses their XML."""

import posixpath
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser, fromstring
from xml.parsers import expat
from zipfile import ZipFile

import polars as pl

from pipeline.files import limits
from pipeline.files.workbooks import cells
from pipeline.messages import fragment

Texts = dict[str, list[str | None]]  # columns, such as `tag`, with a text for each element

BLOCK_BYTES = 64 * 1024  # the elements of a larger block would not stay in the processor's cache


@dataclass(frozen=True)
class Links:
    """The parts that one part points to."""

    by_id: dict[str, str]
    by_kind: dict[str, str]  # by the last word of the relationship's type, such as styles


def parse(package: ZipFile, part: str) -> Element:
    """Parse a small part whole."""
    if package.getinfo(part).file_size > limits.WORKBOOK_ELEMENT_BYTES:
        raise too_long(part)
    return fromstring(b"".join(blocks_of(package, part)))


def stream_elements(
    package: ZipFile,
    part: str,
    wanted: Collection[str],
    within: Collection[str],
    blocks: Iterable[bytes] | None = None,
) -> Iterator[list[Element]]:
    """Yield the `wanted` elements of a large part in order, without holding the whole tree.

    They are looked for in the root and in the elements named in `within`. An element that is both
    wanted and in `within` comes before its children, and only for its attributes. If `blocks` are
    given, they are parsed in place of the part's own bytes.
    """
    builder = TreeBuilder()
    document = builder.start("document", {})  # an added root gives access to the growing tree
    parser = XMLParser(target=builder)
    announced: set[Element] = set()
    held_bytes = 0

    def take(parent: Element, is_open: bool, taken: list[Element]) -> int:
        """Move the finished children out of the tree, and count them."""
        finished, count = len(parent) - is_open, 0
        for index, child in enumerate(parent):
            name = local_name(child)
            if name in within or parent is document:
                if name in wanted and child not in announced:
                    announced.add(child)
                    taken.append(child)
                count += take(child, index == finished, taken)
            elif name in wanted and index < finished:
                taken.append(child)
        del parent[:finished]
        return count + max(finished, 0)

    for block in blocks or blocks_of(package, part):
        parser.feed(block)
        taken: list[Element] = []
        held_bytes = 0 if take(document, True, taken) else held_bytes + len(block)
        if held_bytes > limits.WORKBOOK_ELEMENT_BYTES:
            raise too_long(part)
        if taken:
            yield taken
    parser.close()  # which raises if the part stops before its end
    taken = []
    take(document, False, taken)
    if taken:
        yield taken


def as_frames(blocks: Iterable[Texts]) -> Iterator[pl.DataFrame]:
    """Join the texts of small blocks into frames that are large enough to be efficient."""
    columns: Texts = {}
    enough = cells.FIRST_CHUNK_CELLS
    for block in blocks:
        for name, texts in block.items():
            columns.setdefault(name, []).extend(texts)
        if len(columns["tag"]) >= enough:
            yield pl.DataFrame(columns, dict.fromkeys(columns, pl.String))
            columns, enough = {}, cells.CHUNK_CELLS
    if columns:
        yield pl.DataFrame(columns, dict.fromkeys(columns, pl.String))


def mentions(package: ZipFile, part: str, name: str) -> bool:
    """Search the bytes for a name. XML has one spelling for it, so a miss rules it out."""
    text = b""
    for block in blocks_of(package, part):
        text = text[-len(name) :] + block.replace(b"\0", b"")  # UTF-16 has a 0 in each letter
        if name.encode() in text:
            return True
    return False


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def namespace(element: Element) -> str:
    """Return the namespace in braces, as it stands before the names of the element's children."""
    return element.tag.removesuffix(local_name(element))


def parse_count(digits: pl.Expr) -> pl.Expr:
    """Parse a row number or a repeat count."""
    return digits.str.strip_chars().cast(pl.Float64).clip(1, cells.MAX_INDEX).cast(pl.Int64)


def too_long(part: str) -> ValueError:
    size = limits.WORKBOOK_ELEMENT_BYTES // limits.MIB
    return ValueError(
        fragment(
            "{part} has a row or a list of more than {size} MiB, which is the limit",
            part=part,
            size=size,
        )
    )


def blocks_of(package: ZipFile, part: str) -> Iterator[bytes]:
    """Yield a part's bytes. The prolog is parsed apart, to refuse any entity declaration."""
    prolog, roots = expat.ParserCreate(), list[str]()

    def refuse(*_: object) -> None:
        raise ValueError(fragment("it declares XML entities, which no workbook needs"))

    def stop(name: str, _: object) -> None:
        roots.append(name)
        prolog.StartElementHandler = None

    prolog.EntityDeclHandler, prolog.StartElementHandler = refuse, stop
    with package.open(part) as stream:
        for block in iter(partial(stream.read, BLOCK_BYTES), b""):
            if not roots:
                prolog.Parse(block)
            yield block


def workbook_part(package: ZipFile) -> str | None:
    """Find the main part. Some programs omit its relationship, and rely on the usual name."""
    stated = links_of(package, "").by_kind.get("officeDocument", "")
    return _find(package, stated, "xl/workbook.xml", "xl/workbook.bin")


def links_of(package: ZipFile, part: str) -> Links:
    """Read the relationships of a part, or of the package itself if `part` is empty."""
    folder, name = posixpath.split(part.replace("\\", "/"))
    links = Links({}, {})
    listing = _find(package, posixpath.join(folder, "_rels", f"{name}.rels"))
    parts = _by_normal_name(package)
    for link in parse(package, listing) if listing else ():
        target = posixpath.join("/", folder, link.get("Target", "").replace("\\", "/"))
        target = parts.get(_normal_name(target), target)
        links.by_id[link.get("Id", "")] = target
        links.by_kind[link.get("Type", "").rpartition("/")[2]] = target
    return links


def strings_and_styles(package: ZipFile, links: Links, extension: str) -> list[str | None]:
    """Find the part with the shared strings and the part with the styles."""
    kinds = ("sharedStrings", "styles")
    return [_find(package, links.by_kind.get(kind, f"xl/{kind}.{extension}")) for kind in kinds]


def _find(package: ZipFile, *names: str) -> str | None:
    """Return the package's own spelling of the first of these parts that it has."""
    parts = _by_normal_name(package)
    return next((parts[name] for name in map(_normal_name, names) if name in parts), None)


def _by_normal_name(package: ZipFile) -> dict[str, str]:
    return {_normal_name(part): part for part in package.namelist()}


def _normal_name(name: str) -> str:
    """The name of a part is a URL path, in which case does not matter."""
    return posixpath.normpath(unquote(name).replace("\\", "/")).lstrip("/").casefold()
