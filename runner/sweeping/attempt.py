"""Runs a case in a fresh process, so that a crash, a leak or a plug-in harms no other case and no worker."""

import os
import pickle
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from feederlab.analysis.sweep.cases import SweepCase
from feederlab.analysis.sweep.record import CaseRecord
from feederlab.core.errors import RunError
from feederlab.core.processes import module_command, single_threaded_environment

from .job import CASE_FILE, RECORD_FILE, Keep, Ran

_TRIES = 2
"""For a process that ends without a word, as when memory runs short or its worker is being shut down."""
_POLL_S = 0.1
_GRACE_S = 5
_LOG = "case.log"


def run_case(case: SweepCase, work: Path, keep: Keep, is_wanted: Callable[[], bool] = lambda: True) -> Ran:
    """Each attempt has its own folder in `work`, so two at one case never meet."""
    for tries_left in reversed(range(_TRIES)):
        folder, start_s, is_kept = Path(tempfile.mkdtemp(prefix="case-", dir=work)), time.monotonic(), False
        try:
            exit_code = _run_process(case, folder, is_wanted)
            if (folder / RECORD_FILE).exists():
                record = CaseRecord.model_validate_json((folder / RECORD_FILE).read_bytes())
            elif tries_left:
                continue
            else:
                record = CaseRecord.of_failure(case.strategies, _last_words(folder, exit_code))
            record.host, record.wall_s = socket.gethostname(), round(time.monotonic() - start_s, 2)
            is_kept = keep.wants(record)
            break
        finally:
            if not is_kept:
                shutil.rmtree(folder, ignore_errors=True)
    return Ran(record, folder if is_kept else None)


def _run_process(case: SweepCase, folder: Path, is_wanted: Callable[[], bool]) -> int:
    """The child dies with the thread that starts it, so that thread is the one that waits."""
    (folder / CASE_FILE).write_bytes(pickle.dumps(case))
    with (folder / _LOG).open("wb") as log:
        child = subprocess.Popen(
            module_command(f"{__package__}.case_process", str(folder), str(os.getpid())),
            cwd=folder,
            env=single_threaded_environment(),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            start_new_session=True,  # Ctrl-C must not pass for the case's own failure
        )
    try:
        while is_wanted():
            with suppress(subprocess.TimeoutExpired):
                return child.wait(_POLL_S)
        raise RunError("the case was cancelled")
    finally:
        child.terminate()
        with suppress(subprocess.TimeoutExpired):
            child.wait(_GRACE_S)
        child.kill()
        child.wait()


def _last_words(folder: Path, exit_code: int) -> str:
    if exit_code < 0:
        return f"its process was killed by signal {-exit_code}, on each of {_TRIES} tries; it may need more memory"
    lines = []
    with suppress(OSError):
        lines = (folder / _LOG).read_text(errors="replace").strip().splitlines()
    return f"its process stopped with exit code {exit_code}" + "".join(f": {line[:300]}" for line in lines[-1:])
