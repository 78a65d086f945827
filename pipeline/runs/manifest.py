"""Reads the manifest of a run folder or of a close folder."""

import json
from pathlib import Path

from pydantic import ValidationError

from pipeline.errors import CadanganError, cause
from pipeline.storage.staging import MANIFEST
from schemas.manifest import FORMAT_VERSION, CloseManifest, RunManifest


def read_manifest(folder: Path) -> RunManifest | CloseManifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise CadanganError(
            f"{folder} is not a run: it has no {MANIFEST}. Name one that `cadangan value` wrote."
        )
    try:
        record = json.loads(path.read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            raise CadanganError(
                f"{path} has format version {record['format_version']}, from a later Cadangan. "
                "Upgrade to open it."
            )
        if record["kind"] in ("compare", "stress"):
            raise CadanganError(f"{folder} is from `{record['kind']}`. Name a run folder.")
        return (CloseManifest if record["kind"] == "close" else RunManifest).model_validate(record)
    except ValidationError as error:
        first = error.errors()[0]
        fault = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        fault = cause(error)
    raise CadanganError(f"{path} is damaged ({fault}). Restore the folder, or write it again.")


def read_run_manifest(folder: Path) -> RunManifest:
    if isinstance(manifest := read_manifest(folder), CloseManifest):
        raise CadanganError(f"{folder} is a close, not a run. Name a run folder.")
    return manifest
