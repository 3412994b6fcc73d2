"""A forked child must be as one started afresh. The session's `warm_starts` is open in all of these."""

import json
import os
import signal
import subprocess
import sys
import time
from subprocess import PIPE

import psutil
import pytest

from feederlab.core import fork_server
from feederlab.core.processes import module_command
from feederlab.core.starting import start_child

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the fork server")

REPORT = """
import atexit, json, os, sys, numpy.random
found = {
    "parent": os.getppid(), "folder": os.getcwd(), "leads": os.getsid(0) == os.getpid(),
    "words": os.environ.get("WORDS"), "threads": os.environ["OMP_NUM_THREADS"], "draw": numpy.random.random(),
    "files": len(os.listdir("/proc/self/fd")), "path": sys.path,
}
atexit.register(print, json.dumps(found), file=sys.stderr)
"""


def start(folder, code):
    """`timeit` is a module that runs the code on its command line."""
    with (folder / "output").open("wb") as output:
        return start_child(module_command("timeit", "-n1", "-r1", code), folder, output)


def reported(folder):
    assert start(folder, REPORT).wait() == 0
    return json.loads(next(line for line in (folder / "output").read_text().splitlines() if line.startswith("{")))


def wait_until(condition):
    deadline_s = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


def test_a_forked_child_has_the_present_environment_and_nothing_of_the_servers(tmp_path, monkeypatch):
    monkeypatch.setenv("WORDS", "set after the server began: é")
    first, second = reported(tmp_path), reported(tmp_path)
    monkeypatch.setenv("PYTHONBREAKPOINT", "0")  # Python reads it at its start, so this child is not forked
    fresh = reported(tmp_path)
    assert fresh["parent"] == os.getpid() != first["parent"]
    assert first["draw"] != second["draw"]
    assert first | {"parent": 0, "draw": 0} == fresh | {"parent": 0, "draw": 0}
    assert (first["words"], first["folder"]) == (os.environ["WORDS"], str(tmp_path))


def test_the_server_has_one_thread_and_imports_only_what_exists(tmp_path):
    server = psutil.Process(reported(tmp_path)["parent"])
    assert server.num_threads() == 1
    code = f"import sys; assert set({fork_server._SHARED_MODULES}) <= set(sys.modules)"
    assert start(tmp_path, code).wait() == 0


def test_exit_codes_and_signals_pass_as_they_do_for_popen(tmp_path):
    assert start(tmp_path, "import os; os._exit(7)").wait() == 7
    asleep, other = (start(tmp_path, "import time; time.sleep(60)") for _ in range(2))
    assert asleep.poll() is None
    asleep.terminate()
    other.kill()
    assert (asleep.wait(), other.wait()) == (-signal.SIGTERM, -signal.SIGKILL)
    asleep.kill()
    assert asleep.poll() == -signal.SIGTERM


LAUNCHER = """
import pathlib, sys
from feederlab.supervision.processes import module_command
from feederlab.supervision.starting import start_child, warm_starts
def start(code):
    return start_child(module_command("timeit", "-n1", "-r1", code), pathlib.Path.cwd(), sys.stdout.buffer)
with warm_starts():
    first = start("import os, time; print(os.getpid(), flush=True); time.sleep(60)").wait()
    sys.stdin.read()
    print(first, start("pass").wait())
"""


@pytest.mark.parametrize("victim", ["launcher", "server"])
def test_no_child_outlives_a_killed_launcher_or_server(victim):
    with subprocess.Popen([sys.executable, "-c", LAUNCHER], stdin=PIPE, stdout=PIPE, text=True) as launcher:
        child = psutil.Process(int(launcher.stdout.readline()))
        server = child.parent()
        assert server.ppid() == launcher.pid
        (launcher if victim == "launcher" else server).kill()
        wait_until(lambda: all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in (child, server)))
        if victim == "server":  # later children start afresh
            assert launcher.communicate()[0].splitlines()[-1] == f"{-signal.SIGKILL} 0"
