"""Writes a folder's manifest, and checks a folder against it."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

from pipeline.errors import cause
from pipeline.storage.staging import MANIFEST
from pipeline.storage.writers import Outputs, sha256
from pipeline.version import __version__
from schemas.manifest import Manifest

AnyManifest = TypeVar("AnyManifest", bound=Manifest)

_LIBRARIES = ("polars", "pandera", "pyarrow", "xlrd", "numba")

_LARGEST_UNPACKED = 1 << 30


@cache
def library_versions() -> dict[str, str]:
    return {"cadangan": __version__} | {name: version(name) for name in _LIBRARIES}


def fingerprinted(manifest: AnyManifest) -> AnyManifest:
    return manifest.model_copy(update={"fingerprint": manifest.own_fingerprint()})


def sealed(
    manifest: AnyManifest, outputs: Outputs, documents: Mapping[str, Callable[[AnyManifest], bytes]]
) -> AnyManifest:
    """Write the documents that show the fingerprint, and return the manifest that has it."""
    draft = fingerprinted(manifest)
    contents = {name: render(draft) for name, render in documents.items()}
    seals = {name: digest_without(content, draft.fingerprint) for name, content in contents.items()}
    final = fingerprinted(manifest.model_copy(update={"sealed": seals}))
    for name, content in contents.items():
        outputs.write(name, with_fingerprint(content, draft.fingerprint, final.fingerprint))
    return final


def write_manifest(manifest: Manifest, outputs: Outputs) -> None:
    whole = manifest.model_copy(update={"outputs": dict(sorted(outputs.hashes.items()))})
    outputs.write(MANIFEST, whole.as_bytes())


def mismatches(folder: Path, manifest: Manifest, prefix: str = "") -> list[str]:
    """How the manifest, and the files whose names start with `prefix`, have been changed."""

    def check(name: str) -> str | None:
        try:
            same = sha256(folder / name) == manifest.outputs[name]
            if same and name in manifest.sealed:
                found = digest_without((folder / name).read_bytes(), manifest.fingerprint)
                if found != manifest.sealed[name]:
                    return f"{name} is not the one that the fingerprint covers."
        except OSError as error:
            return f"{name} cannot be read ({cause(error)})."
        return None if same else f"{name} does not match its SHA-256 in the manifest."

    with ThreadPoolExecutor(2) as pool:
        names = [name for name in manifest.outputs if name.startswith(prefix)]
        found = [fault for fault in pool.map(check, names) if fault]
    found += [f"{name} is missing." for name in manifest.sealed if name not in manifest.outputs]
    if manifest.fingerprint != manifest.own_fingerprint():
        found.append(f"{MANIFEST} does not match its own fingerprint.")
    return found


def digest_without(content: bytes, fingerprint: str) -> str:
    digest = hashlib.sha256()
    for name, part in _parts(content):
        pieces = [name.encode(), *part.split(fingerprint.encode() or b"\0")]
        digest.update(repr([len(piece) for piece in pieces]).encode())
        digest.update(b"".join(pieces))
    return digest.hexdigest()


def with_fingerprint(content: bytes, stand_in: str, fingerprint: str) -> bytes:
    old, new = stand_in.encode(), fingerprint.encode()
    if not content.startswith(b"PK"):
        return content.replace(old, new)
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(packed, "w") as target:
        for member in source.infolist():
            member.create_system = 0  # the same on Windows and Linux
            target.writestr(member, source.read(member).replace(old, new))
    return packed.getvalue()


def _parts(content: bytes) -> list[tuple[str, bytes]]:
    """A workbook is a zip file, so the fingerprint shows only in its unpacked members."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as package:
            members = package.infolist()
            if content.startswith(b"PK") and sum(m.file_size for m in members) < _LARGEST_UNPACKED:
                return [(member.filename, package.read(member)) for member in members]
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError):
        pass
    return [("", content)]
