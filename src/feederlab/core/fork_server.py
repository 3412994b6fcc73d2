"""The process behind `warm_starts`: it imports the federates' libraries once, and forks each child from itself.

A request is three file descriptors: a socket of its own, a file that describes the child, and the child's output. Each
byte that comes over that socket is a signal for the child, and the child's exit code goes back over it.
"""

import gc
import importlib
import json
import os
import runpy
import selectors
import signal
import socket
import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from feederlab.core.processes import die_with_parent

_SHARED_MODULES = (
    "feederlab.engines.gridlabd.base_case_process",
    "feederlab.network.time_varying",
    "feederlab.strategies.choice",
    *(f"feederlab.federates.{role}" for role in ("broker", "customers", "dso", "feeder")),
)
"""None may start a thread, which a fork would leave behind with its locks held."""


class _Server:
    def __init__(self, requests: socket.socket) -> None:
        self._requests, self._lines = requests, dict[int, socket.socket]()
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.set_wakeup_fd(self._waker.fileno(), warn_on_full_buffer=False)
        self._selector = selectors.PollSelector()
        self._selector.register(requests, selectors.EVENT_READ)
        self._selector.register(self._woken, selectors.EVENT_READ)

    def serve(self) -> tuple[int, int]:
        """Returns only in a child, with its description and its output."""
        while True:
            for key, _ in self._selector.select():
                if key.fileobj is self._woken:
                    self._woken.recv(4096)
                elif key.fileobj is not self._requests:
                    self._pass_signals(key.data)
                elif files := self._take_request():
                    return files
            self._report_exits()

    def _take_request(self) -> tuple[int, int] | None:
        message, descriptors, _, _ = socket.recv_fds(self._requests, 1, 3)
        if not message:  # the launcher has gone
            os._exit(0)
        line, server = socket.socket(fileno=descriptors[0]), os.getpid()
        description, output = descriptors[1:]
        try:
            pid = os.fork()
        except OSError as error:  # the other children must not die of it
            with line, suppress(OSError):
                os.write(output, f"error: the process could not be started: {error}\n".encode())
                line.sendall(b"1")
        else:
            if not pid:
                self._leave(server, line)
                return description, output
            self._lines[pid] = line
            self._selector.register(line, selectors.EVENT_READ, pid)
        os.close(description)
        os.close(output)
        return None

    def _leave(self, server: int, line: socket.socket) -> None:
        """In the child."""
        die_with_parent()
        if os.getppid() != server:
            os._exit(1)
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for inherited in (line, self._requests, self._woken, self._waker, *self._lines.values()):
            inherited.close()

    def _pass_signals(self, pid: int) -> None:
        """The child has not been waited for yet, so its id cannot be another process's."""
        numbers = b""
        with suppress(ConnectionResetError):
            numbers = self._lines[pid].recv(16)
        if not numbers:
            self._selector.unregister(self._lines[pid])
        for number in numbers:
            os.kill(pid, number)

    def _report_exits(self) -> None:
        while self._lines and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            with self._lines.pop(ended[0]) as line:
                with suppress(KeyError):
                    self._selector.unregister(line)
                with suppress(OSError):
                    line.sendall(str(os.waitstatus_to_exitcode(ended[1])).encode())


def _become(description: int, output: int) -> None:
    """Leave nothing by which the child could tell that it was not started with `python -m`."""
    with os.fdopen(description) as file:
        (module, *arguments), folder, environment = json.load(file)
    os.setsid()
    for stream in (sys.stdout, sys.stderr):
        os.dup2(output, stream.fileno())
    os.close(output)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    time.tzset()
    importlib.invalidate_caches()
    if "numpy.random" in sys.modules:
        np.random.seed()  # or all children would draw the same numbers
    with suppress(OSError):
        Path("/proc/self/comm").write_text(module.rpartition(".")[2])  # for `top`
    sys.argv = [module, *arguments]
    warnings.filterwarnings("ignore", ".* found in sys.modules ", RuntimeWarning, "runpy")
    runpy.run_module(module, run_name="__main__", alter_sys=True)


def main() -> None:
    gc.disable()
    for name in _SHARED_MODULES:
        with suppress(Exception):  # the child that needs it meets the error again, and has a log for it
            importlib.import_module(name)
    gc.freeze()  # so that no child spends time on these objects, or copies their pages
    gc.enable()
    _become(*_Server(socket.socket(fileno=int(sys.argv[1]))).serve())


if __name__ == "__main__":
    main()
