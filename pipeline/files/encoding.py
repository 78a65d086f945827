"""Turns bytes into text: compression, encodings and line endings."""

import codecs
import gzip
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from pipeline.errors import CadanganError, cause
from pipeline.files import limits

BLOCK_BYTES = 24 * limits.MIB
CACHED_BYTES = 1 << 17  # a chunk of this size stays in the CPU cache between passes
_GZIP_SIGNATURE = b"\x1f\x8b"
FALLBACK = "windows-1252"

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def raw_blocks(path: Path, name: str) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            stream = (
                gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP_SIGNATURE) else file
            )
            while block := stream.read(BLOCK_BYTES):
                if stream.tell() > max(limits.GZIP_BYTES, limits.GZIP_RATIO * file.tell()):
                    raise CadanganError(
                        "{file} unpacks to more than {ratio} times its size, which is the limit "
                        "past {limit} MiB. It is probably full of blank lines; export it again "
                        "without them.",
                        file=name,
                        ratio=limits.GZIP_RATIO,
                        limit=limits.GZIP_BYTES // limits.MIB,
                    )
                yield block
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise damaged_file(name, error) from None


def damaged_file(name: str, error: BaseException) -> CadanganError:
    return CadanganError(
        "{file} is cut off or damaged ({cause}). Export or copy it again.",
        file=name,
        cause=cause(error),
    )


def detect(blocks: Iterable[bytes], name: str, stated: str | None, key: str) -> str:
    """Choose by the byte-order mark, else the stated encoding, else UTF-8 if it is all valid."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    seen_utf8 = False
    for index, block in enumerate(blocks):
        if index == 0 and (known := _by_first_bytes(block, stated)):
            return known
        try:
            if not block.isascii() or decoder.getstate()[0]:
                seen_utf8 |= not decoder.decode(block).isascii()
        except UnicodeDecodeError as error:
            if seen_utf8 or not error.object[: error.start].isascii():
                raise CadanganError(
                    "{file} mixes UTF-8 with another encoding, or is damaged. Save it as UTF-8, "
                    'or set {key} = "{fallback}".',
                    file=name,
                    key=key,
                    fallback=FALLBACK,
                ) from None
            return FALLBACK
    return FALLBACK if decoder.getstate()[0] and not seen_utf8 else "utf-8"


def _by_first_bytes(head: bytes, stated: str | None) -> str | None:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if head.startswith(mark)), None)
    if marked or stated:
        return marked or stated
    even, odd = head[:200:2], head[1:200:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 and not odd.count(0) else None


def line_blocks(blocks: Iterable[bytes], name: str, encoding: str, key: str) -> Iterator[bytes]:
    """Yield UTF-8 blocks of whole lines that end in LF or CR LF. The last may have no end."""
    rest, first = b"", True
    for block in _as_utf8(blocks, name, encoding, key):
        block = block.removeprefix(codecs.BOM_UTF8) if first else block
        first = False
        if b"\0" in block:
            raise CadanganError(
                "{file} holds bytes that are not text, so it is damaged or of an unknown kind. "
                "Export it again as CSV, Excel or Parquet.",
                file=name,
            )
        # A CR at the very end may be half of a CR LF.
        end = block.rfind(b"\n") + 1
        end = block.rfind(b"\r", end, -1) + 1 or end
        # The memoryview saves a second copy of a large block.
        block, rest = (rest + memoryview(block)[:end], block[end:]) if end else (b"", rest + block)
        if len(rest) > limits.LINE_BYTES:
            raise line_too_long(name)
        if block:
            yield _replace_lone_cr(block)
    if rest := rest.rstrip(b"\x1a"):  # the end-of-file mark of DOS
        yield _replace_lone_cr(rest)


def line_too_long(name: str) -> CadanganError:
    return CadanganError(
        "{file} has a line of more than {limit} MiB, which is the limit. Export it with one "
        "record on each line.",
        file=name,
        limit=limits.LINE_BYTES // limits.MIB,
    )


def _replace_lone_cr(block: bytes) -> bytes:
    if b"\r" not in block:
        return block
    codes = np.frombuffer(block, np.uint8)
    chunks = (codes[n : n + CACHED_BYTES + 1] for n in range(0, len(codes), CACHED_BYTES))
    lone = (((chunk[:-1] == ord("\r")) & (chunk[1:] != ord("\n"))).any() for chunk in chunks)
    if block.endswith(b"\r") or any(lone):
        return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return block


def _as_utf8(blocks: Iterable[bytes], name: str, encoding: str, key: str) -> Iterator[bytes]:
    try:
        b"x".decode(encoding, "ignore")  # refuses codecs that are not for text
        decoder = codecs.getincrementaldecoder(encoding)()
        extends_ascii = codecs.lookup(encoding).name in ("utf-8", "cp1252")
        for block in blocks:
            unchanged = extends_ascii and block.isascii() and not decoder.getstate()[0]
            yield block if unchanged else decoder.decode(block).encode()
        yield decoder.decode(b"", final=True).encode()
    except LookupError:
        raise CadanganError(
            '{key} = "{encoding}" is not a known encoding. Try "utf-8" or "{fallback}".',
            key=key,
            encoding=encoding,
            fallback=FALLBACK,
        ) from None
    except UnicodeError as error:
        raise CadanganError(
            "{file} is not {encoding} text ({cause}). If it is cut off or damaged, export it "
            "again; otherwise name its encoding with {key}.",
            file=name,
            encoding=encoding,
            cause=cause(error),
            key=key,
        ) from None


def whole_text(path: Path, name: str, stated: str | None = None, key: str = "encoding") -> str:
    """Return all the text of a small file."""
    blocks: list[bytes] = []
    for block in raw_blocks(path, name):
        blocks.append(block)
        if sum(map(len, blocks)) > limits.TABLE_BYTES:
            raise too_large(name)
    return b"".join(line_blocks(blocks, name, detect(blocks, name, stated, key), key)).decode()


def too_large(name: str) -> CadanganError:
    return CadanganError(
        "{file} is larger than {limit} MiB, the limit for a basis or a mortality table. Check "
        "that it is the right file.",
        file=name,
        limit=limits.TABLE_BYTES // limits.MIB,
    )
