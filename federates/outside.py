"""Stands for a federate that the watchdog cannot see: it runs the study's command, or else only waits."""

import os
import subprocess
import sys
import time

from feederlab.errors import RunError
from feederlab.supervision.processes import die_with_parent
from feederlab.supervision.status import read_status
from feederlab.supervision.watchdog import UNKNOWN_TIME_S

from .link import broker_options
from .process import Process, log, run_process

_POLL_S = 0.2
_LAST_WORDS = 300


def stand_in(process: Process) -> None:
    config, launch = process.folder.helics_config(process.name), process.manifest["launches"].get(process.name)
    process.status.update(state="waiting", activity="waiting for the broker", time_s=UNKNOWN_TIME_S)
    broker_options(process)
    if not (launch and launch["command"]):
        log.info("waiting for it to be started %s", f"with {config}" if launch else "on its host")
        process.status.update(activity="waiting for the run to end")
        while not ((dso := read_status(process.folder, "dso")) and dso.state == "finished"):
            time.sleep(_POLL_S)
        return
    command = [word.replace("{python}", sys.executable).replace("{config}", str(config)) for word in launch["command"]]
    command = [word.replace("{folder}", str(process.folder.path)) for word in command]
    process.status.update(activity="running its command")
    environment = os.environ | {"FEEDERLAB_HELICS_CONFIG": str(config)}
    try:
        code = subprocess.call(command, cwd=launch["directory"], env=environment, preexec_fn=die_with_parent)
    except OSError as error:
        raise RunError(f"cannot run {command[0]}: {error.strerror}") from None
    if code:
        raise RunError(f"its command exited with code {code}{_last_words(process)}")


def _last_words(process: Process) -> str:
    path = process.folder.log(process.name)
    lines = path.read_text(errors="replace").strip().splitlines() if path.exists() else []
    return f"; its log ends: {lines[-1].strip()[:_LAST_WORDS]}" if lines else ""


if __name__ == "__main__":
    run_process(stand_in, "outside")
