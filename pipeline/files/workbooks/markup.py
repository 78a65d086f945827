"""The XML inside a workbook. A large part is parsed a block at a time, and never held whole."""

from collections.abc import Collection, Iterable, Iterator
from functools import partial
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser, fromstring
from xml.parsers import expat
from zipfile import ZipFile

import polars as pl

from pipeline.files import limits
from pipeline.files.workbooks import cells

Texts = dict[str, list[str | None]]  # by name, such as `tag`, a text for each element

BLOCK_BYTES = 64 * 1024  # the elements of a larger block would not stay in the processor's cache


def tree(package: ZipFile, part: str) -> Element:
    """A small part, whole."""
    if package.getinfo(part).file_size > limits.WORKBOOK_ELEMENT_BYTES:
        raise too_long(part)
    return fromstring(b"".join(_blocks(package, part)))


def elements(
    package: ZipFile, part: str, wanted: Collection[str], within: Collection[str]
) -> Iterator[list[Element]]:
    """The `wanted` elements of a large part, in their order and some at a time.

    They are looked for in the root and in the elements named in `within`. An element that is
    both wanted and in `within` comes before its children, and only for its attributes.
    """
    builder = TreeBuilder()
    document = builder.start("document", {})  # a parent of our own, to reach the growing tree
    parser, announced, held = XMLParser(target=builder), set[Element](), 0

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

    for block in _blocks(package, part):
        parser.feed(block)
        taken: list[Element] = []
        held = 0 if take(document, True, taken) else held + len(block)
        if held > limits.WORKBOOK_ELEMENT_BYTES:
            raise too_long(part)
        if taken:
            yield taken
    parser.close()  # which raises if the part stops before its end
    take(document, False, taken := [])
    if taken:
        yield taken


def framed(blocks: Iterable[Texts]) -> Iterator[pl.DataFrame]:
    """Joins the texts of small blocks into frames that are worth the work on them."""
    columns: Texts = {}
    enough = cells.FIRST_CELLS
    for block in blocks:
        for name, texts in block.items():
            columns.setdefault(name, []).extend(texts)
        if len(columns["tag"]) >= enough:
            yield pl.DataFrame(columns, dict.fromkeys(columns, pl.String))
            columns, enough = {}, cells.PIECE_CELLS
    if columns:
        yield pl.DataFrame(columns, dict.fromkeys(columns, pl.String))


def mentions(package: ZipFile, part: str, name: str) -> bool:
    """A quick way to rule out an element, since XML has only one way to spell a name."""
    text = b""
    for block in _blocks(package, part):
        text = text[-len(name) :] + block.replace(b"\0", b"")  # UTF-16 has a 0 in each letter
        if name.encode() in text:
            return True
    return False


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def namespace(element: Element) -> str:
    """In braces, as it stands before the names of the element's children."""
    return element.tag.removesuffix(local_name(element))


def count(digits: pl.Expr) -> pl.Expr:
    """A row's number or a number of repeats."""
    return digits.str.strip_chars().cast(pl.Float64).clip(1, cells.FAR).cast(pl.Int64)


def too_long(part: str) -> ValueError:
    size = limits.WORKBOOK_ELEMENT_BYTES // limits.MIB
    return ValueError(f"{part} has a row or a list of more than {size} MiB, which is the limit")


def _blocks(package: ZipFile, part: str) -> Iterator[bytes]:
    """A second parser reads as far as the root element, where entities would be declared."""
    prolog, roots = expat.ParserCreate(), list[str]()

    def refuse(*_: object) -> None:
        raise ValueError("it declares XML entities, which no workbook needs")

    def stop(name: str, _: object) -> None:
        roots.append(name)
        prolog.StartElementHandler = None

    prolog.EntityDeclHandler, prolog.StartElementHandler = refuse, stop
    with package.open(part) as stream:
        for block in iter(partial(stream.read, BLOCK_BYTES), b""):
            if not roots:
                prolog.Parse(block)
            yield block
