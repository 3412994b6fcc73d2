"""Stands for a federate that the watchdog cannot see: it runs the study's command, or else only waits."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from feederlab.core.errors import RunError
from feederlab.supervision.status import read_status
from feederlab.supervision.watchdog import UNKNOWN_TIME_S

from .link import broker_options
from .process import Process, log, run_process

_POLL_S = 0.1
_LAST_WORDS = 300
_GUARD = "import os, signal, sys; sys.stdin.read(); os.killpg(0, signal.SIGKILL)"


def stand_in(process: Process) -> None:
    launch = process.manifest["launches"].get(process.name) or {}
    process.status.update(state="waiting", activity="waiting for the broker", time_s=UNKNOWN_TIME_S)
    broker_options(process)
    process.status.update(activity="waiting for the run to end")
    with _running(process, launch["command"], launch["directory"]) if launch.get("command") else nullcontext() as child:
        while not ((dso := read_status(process.folder, "dso")) and dso.state == "finished"):
            time.sleep(_POLL_S)
            _require_no_error(process, child.poll() if child else None)
        try:
            _require_no_error(process, child.wait(process.case.options.idle_timeout_s) if child else None)
        except subprocess.TimeoutExpired:
            log.warning("its command has outlasted the run by run.idle_timeout, and is ended")


@contextmanager
def _running(process: Process, words: list[str], directory: str) -> Iterator["subprocess.Popen[bytes]"]:
    """In a process group of its own. A guard there ends the whole group once this process lets go, or is killed."""
    config = str(process.folder.helics_config(process.name))
    for name, value in (("{python}", sys.executable), ("{config}", config), ("{folder}", str(process.folder.path))):
        words = [word.replace(name, value) for word in words]
    environment = os.environ | {"FEEDERLAB_HELICS_CONFIG": config}
    with subprocess.Popen([sys.executable, "-I", "-S", "-c", _GUARD], stdin=subprocess.PIPE, process_group=0) as guard:
        try:
            child = subprocess.Popen(words, cwd=directory, env=environment, process_group=guard.pid)
        except OSError as error:
            raise RunError(f"cannot run {words[0]}: {error.strerror}") from None
        yield child


def _require_no_error(process: Process, exit_code: int | None) -> None:
    if exit_code:
        raise RunError(f"its command exited with code {exit_code}{_last_words(process)}")


def _last_words(process: Process) -> str:
    path = process.folder.log(process.name)
    lines = path.read_text(errors="replace").strip().splitlines() if path.exists() else []
    return f"; its log ends: {lines[-1].strip()[:_LAST_WORDS]}" if lines else ""


if __name__ == "__main__":
    run_process(stand_in, "outside")
