"""The one writer of result folders, and the reading and checking of their manifests."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Generic, TypeVar

import polars as pl
from pydantic import ValidationError

from pipeline.errors import CadanganError, cause
from pipeline.language import in_locale, note_language
from pipeline.messages import fragment, with_record
from pipeline.storage.staging import MANIFEST, files_in, is_system_file, staged_folder
from pipeline.storage.writers import Outputs, sha256
from pipeline.version import __version__
from schemas.manifest import FORMAT_VERSION, MANIFESTS, Manifest

AnyManifest = TypeVar("AnyManifest", bound=Manifest)

_LIBRARIES = ("polars", "pandera", "pyarrow", "xlrd", "numba")
_LARGEST_UNPACKED = 1 << 30
_ROWS_AT_ONCE = 500_000


class ResultFolder(Generic[AnyManifest]):
    """A folder that appears whole, and replaces only the same result unless told to overwrite.

    Make it first, to refuse a wrong place early. Then write its files inside `writing`, and end
    with `finish`.
    """

    def __init__(self, path: Path, model: type[AnyManifest], overwrite: bool) -> None:
        self.path, self._model, self._overwrite = path, model, overwrite
        self.earlier()

    @contextmanager
    def writing(self) -> Iterator[Outputs]:
        with staged_folder(self.path) as staging:
            self._outputs = Outputs(staging)
            yield self._outputs

    def earlier(self) -> dict[str, Any] | None:
        """The manifest of a result that must not be lost. Anything else in the way is refused."""
        path = self.path
        if not path.exists() or (path.is_dir() and all(map(is_system_file, path.iterdir()))):
            return None
        manifest: dict[str, Any] = {}
        others = [path.name]
        with suppress(OSError, ValueError, TypeError, KeyError):
            others = sorted(entry.name for entry in path.iterdir() if not is_system_file(entry))
            manifest = json.loads((path / MANIFEST).read_bytes())
            if MANIFESTS[manifest["kind"]] is self._model:
                others = sorted(files_in(path) - {MANIFEST, *manifest["outputs"]})
        if others:
            raise CadanganError(
                "{folder} holds something that is no part of a {kind} ({names}), so it is never "
                "replaced. Choose another --output, or move that away.",
                folder=path,
                kind=fragment(self._model.noun),
                names=", ".join(others[:3]),
            )
        return None if self._overwrite else manifest

    def require(self, is_same: Callable[[Mapping[str, Any]], bool]) -> None:
        """Refuse to replace an earlier result, unless its manifest passes this test."""
        earlier = self.earlier()
        with suppress(KeyError, TypeError, AttributeError):
            if earlier is None or is_same(earlier):
                return
        raise CadanganError(
            "{folder} holds a different {kind}. Add --overwrite to replace it, or choose another "
            "--output.",
            folder=self.path,
            kind=fragment(self._model.noun),
        )

    def write_tables(self, tables: Mapping[str, pl.DataFrame]) -> None:
        for name, rows in tables.items():
            with self._outputs.csv(name) as write:
                for start in range(0, max(rows.height, 1), _ROWS_AT_ONCE):
                    write(rows.slice(start, _ROWS_AT_ONCE))

    def finish(
        self, manifest: AnyManifest, documents: Mapping[str, Callable[[AnyManifest], bytes]]
    ) -> str:
        """Write the documents and the manifest, and return the fingerprint.

        The documents show it, and it depends on their digests, so they are made with a stand-in.
        """
        self.require(manifest.is_same_as)
        outputs = self._outputs
        record = manifest.model_dump() | {
            "versions": _library_versions(),
            "outputs": dict(sorted(outputs.hashes.items())),
            "warnings": manifest.warnings,
            "warning_records": [getattr(text, "record", {}) for text in manifest.warnings],
        }
        draft = _fingerprinted(self._model.model_validate(record))
        with in_locale(manifest.language):
            contents = {name: make(draft) for name, make in documents.items()}
        digests = {name: digest_without(c, draft.fingerprint) for name, c in contents.items()}
        final = _fingerprinted(draft.model_copy(update={"sealed": digests}))
        for name, content in contents.items():
            outputs.write(name, _with_fingerprint(content, draft.fingerprint, final.fingerprint))
        whole = final.model_copy(update={"outputs": dict(sorted(outputs.hashes.items()))})
        outputs.write(MANIFEST, whole.as_bytes())
        return final.fingerprint


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise CadanganError(
            "{folder} is not a run: it has no {file}. Name one that `cadangan value` wrote.",
            folder=folder,
            file=MANIFEST,
        )
    try:
        record = json.loads(path.read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            raise CadanganError(
                "{file} has format version {version}, from a later Cadangan. Upgrade to open it.",
                file=path,
                version=str(record["format_version"]),
            )
        manifest = MANIFESTS[record["kind"]].model_validate(record)
        note_language(manifest.language)
        records = iter(record.get("warning_records", ()))
        warnings = [with_record(text, next(records, None)) for text in record["warnings"]]
        return manifest.model_copy(update={"warnings": warnings, "outputs": record["outputs"]})
    except ValidationError as error:
        first = error.errors()[0]
        fault = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        fault = cause(error)
    raise CadanganError(
        "{file} is damaged ({cause}). Restore the folder, or write it again.",
        file=path,
        cause=fault,
    )


def mismatches(folder: Path, manifest: Manifest, prefix: str = "") -> list[str]:
    """How the manifest, and the files whose names start with `prefix`, have been changed."""

    def check(name: str) -> str | None:
        try:
            same = sha256(folder / name) == manifest.outputs[name]
            if same and name in manifest.sealed:
                digest = digest_without((folder / name).read_bytes(), manifest.fingerprint)
                if digest != manifest.sealed[name]:
                    return fragment("{file} is not the one that the fingerprint covers.", file=name)
        except OSError as error:
            return fragment("{file} cannot be read ({cause}).", file=name, cause=cause(error))
        if not same:
            return fragment("{file} does not match its SHA-256 in the manifest.", file=name)
        return None

    with ThreadPoolExecutor(2) as pool:
        names = [name for name in manifest.outputs if name.startswith(prefix)]
        faults = [fault for fault in pool.map(check, names) if fault]
    faults += [
        fragment("{file} is missing.", file=name)
        for name in manifest.sealed
        if name not in manifest.outputs
    ]
    if manifest.fingerprint != manifest.own_fingerprint():
        faults.append(fragment("{file} does not match its own fingerprint.", file=MANIFEST))
    return faults


def digest_without(content: bytes, fingerprint: str) -> str:
    """The hash of all of a page or workbook but the places where the fingerprint stands."""
    digest = hashlib.sha256()
    for name, part in _parts(content):
        pieces = [name.encode(), *part.split(fingerprint.encode() or b"\0")]
        digest.update(repr([len(piece) for piece in pieces]).encode())
        digest.update(b"".join(pieces))
    return digest.hexdigest()


def _with_fingerprint(content: bytes, stand_in: str, fingerprint: str) -> bytes:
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


@cache
def _library_versions() -> dict[str, str]:
    return {"cadangan": __version__} | {name: version(name) for name in _LIBRARIES}


def _fingerprinted(manifest: AnyManifest) -> AnyManifest:
    return manifest.model_copy(update={"fingerprint": manifest.own_fingerprint()})
