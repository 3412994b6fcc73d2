"""The DSO's own copy of the feeder in GridLAB-D, on which it can try a day before it publishes it.

The planning model keeps taps and capacitors where they would be without EVs. Where they act by themselves, EVs
can leave a tap a step lower within its band, and only the engine can tell when. It cannot turn its clock back,
so each trial runs in a fork of the process that holds the copy.
"""

import multiprocessing
import os
import subprocess
import sys
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
import psutil

from feederlab.arrays import Complexes, Floats
from feederlab.errors import RunError
from feederlab.network.engine import Engine
from feederlab.network.layout import Layout
from feederlab.network.simulator import FeederSimulator
from feederlab.study.calendar import Calendar
from feederlab.supervision.processes import die_with_parent, module_command

CAN_REHEARSE = hasattr(os, "fork")


class Rehearsal:
    """Loads have a row per step and a column per meter. The copy starts at the first trial, if there is one."""

    def __init__(self, working_copy: Path, layout: Layout, calendar: Calendar) -> None:
        self._model = (working_copy, layout, calendar)
        self._past_kva: list[Complexes] = []
        self._connection: Connection | None = None

    def advance(self, driven_kva: Complexes) -> None:
        """These steps have happened."""
        self._past_kva += list(driven_kva)

    def trial(self, driven_kva: Complexes) -> Floats | None:
        """Each channel's voltage if the next steps had these loads, or None if they have no solution."""
        connection = self._connection or self._start()
        try:
            connection.send((self._past_kva, driven_kva))
            self._past_kva = []
            voltage_pu: Floats | None = connection.recv()
        except (EOFError, OSError):
            raise RunError("the DSO's copy of the feeder stopped in GridLAB-D; see dso.log") from None
        return voltage_pu

    def _start(self) -> Connection:
        self._connection, theirs = multiprocessing.Pipe()
        self._process = subprocess.Popen(module_command(__name__, str(theirs.fileno())), pass_fds=[theirs.fileno()])
        theirs.close()
        self._connection.send(self._model)
        return self._connection


def _serve(connection: Connection) -> None:
    die_with_parent()
    working_copy, layout, calendar = connection.recv()
    simulator = FeederSimulator(Engine(working_copy), layout, calendar)
    while True:
        try:
            past_kva, trial_kva = connection.recv()
        except EOFError:
            return
        for driven_kva in past_kva:
            simulator.solve(driven_kva)
        # A fork shares its parent's place in each open file, such as a player's.
        places = {file.fd: os.lseek(file.fd, 0, os.SEEK_CUR) for file in psutil.Process().open_files() if file.fd > 2}
        if (child := os.fork()) == 0:
            _try_and_exit(simulator, trial_kva, connection)
        if os.waitpid(child, 0)[1] != 0:
            connection.send(None)
        for descriptor, place in places.items():
            os.lseek(descriptor, place, os.SEEK_SET)


def _try_and_exit(simulator: FeederSimulator, trial_kva: Complexes, connection: Connection) -> None:
    try:
        die_with_parent()
        connection.send(np.array([simulator.solve(driven_kva).voltage_pu for driven_kva in trial_kva]))
        os._exit(0)
    finally:
        os._exit(1)


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
