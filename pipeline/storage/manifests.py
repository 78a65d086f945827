"""Seals a folder with its manifest, and checks a folder against it."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

from pipeline.errors import cause
from pipeline.storage.seals import seal, with_fingerprint
from pipeline.storage.writers import Outputs, sha256
from pipeline.version import __version__
from schemas.manifest import MANIFEST, Manifest

AnyManifest = TypeVar("AnyManifest", bound=Manifest)

_LIBRARIES = ("polars", "pandera", "pyarrow", "xlrd", "numba")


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
    seals = {name: seal(content, draft.fingerprint) for name, content in contents.items()}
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
                found = seal((folder / name).read_bytes(), manifest.fingerprint)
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
