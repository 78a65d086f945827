"""Verifies whichever kind of folder it is given."""

from pathlib import Path

from pipeline.arguments import PathLike, Progress, checked, no_progress
from pipeline.runs.manifest import read_manifest
from pipeline.runs.stored import StoredRun
from pipeline.verifying.close import verify_close
from pipeline.verifying.findings import Verification
from pipeline.verifying.run import verify_run
from schemas.manifest import CloseManifest


@checked
def verify(run: PathLike, *, progress: Progress = no_progress) -> Verification:
    """Prove a run or a close from its folder alone."""
    if isinstance(manifest := read_manifest(Path(run)), CloseManifest):
        return verify_close(Path(run), manifest)
    return verify_run(StoredRun(run), progress)
