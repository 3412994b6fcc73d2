"""Holds a federation to the wall clock.

HELICS's own real-time mode forces a grant when a peer is late, and so serves stale values. Here the pacing federate
only delays its request for time: a late step is waited for, and never skipped.
"""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from feederlab.core.errors import RunError
from feederlab.results.folder import StrategyFolder
from feederlab.results.journal import StepTiming, append_timing
from feederlab.simulation.case import Case
from feederlab.supervision.status import StatusFile
from feederlab.supervision.watchdog import holding_up

_HEARTBEAT_S = 0.25  # well within the shortest deadline that a study can give the watchdog


class Pacer:
    """For the federate, here `name`, without whose request for time no other can begin a step."""

    def __init__(self, folder: StrategyFolder, case: Case, name: str, status: StatusFile) -> None:
        assert case.options.real_time
        self._folder, self._calendar, self._name, self._status = folder, case.calendar, name, status
        self._others = [other for other in case.federate_names() if other != name]
        self._max_late_s, self._aborts = case.options.real_time.max_late, case.options.real_time.on_overrun == "abort"
        self._wall_step_s = case.options.real_time.wall_step_s(case.calendar.step_s)
        self._t0_s, self._was_overrun = math.nan, False

    @contextmanager
    def step(self, step: int) -> Iterator[None]:
        """Waits until that step of the study is due, and times the body, which must let the others run it.

        Raises `RunError` on an overrun if the study says to abort. The first step runs at once and starts the clock
        as it ends, since the customers' first plan and the engine's warm-up happen within it.
        """
        if step == 0:
            yield
            wall_s, self._t0_s = time.time(), time.monotonic()
            self._log(StepTiming(0, wall_s, 0.0, -self._wall_step_s))
            return
        due_s = self._t0_s + step * self._wall_step_s
        self._sleep_until(due_s, step)
        timing = StepTiming(step, time.time(), time.monotonic() - due_s)
        if timing.start_late_s > self._max_late_s:
            timing.is_overrun, timing.held_up_by = True, "" if self._was_overrun else self._name
            if self._aborts:
                self._log(timing)
                raise RunError(self._complaint(timing))
        with self._alarm(due_s + self._wall_step_s + self._max_late_s, timing):
            yield
        if not (self._aborts and timing.is_overrun):  # or else the alarm has logged it
            timing.end_late_s = time.monotonic() - due_s - self._wall_step_s
            timing.is_overrun |= timing.end_late_s > self._max_late_s
            self._log(timing)
        if self._aborts and timing.is_overrun:
            raise RunError(self._complaint(timing))

    def _sleep_until(self, due_s: float, step: int) -> None:
        """The status keeps changing meanwhile, which is how the watchdog tells this from a stall."""
        when = self._calendar.stamp_of(step)
        while (left_s := due_s - time.monotonic()) > 0:
            self._status.update(state="waiting", activity=f"waiting {left_s:.1f} s more for the clock to reach {when}")
            time.sleep(min(max(due_s - time.monotonic(), 0), _HEARTBEAT_S))

    @contextmanager
    def _alarm(self, deadline_s: float, timing: StepTiming) -> Iterator[None]:
        """A wait for HELICS cannot be interrupted, so another thread sees who is late, and has the run stopped."""

        def ring() -> None:
            timing.is_overrun = True
            timing.held_up_by = timing.held_up_by or holding_up(self._folder, self._others) or ""
            if self._aborts:
                self._log(timing)
                self._status.update(state="failed", activity=self._complaint(timing))

        if (left_s := deadline_s - time.monotonic()) <= 0:  # catching up, which is nobody's fault
            yield
            return
        timer = threading.Timer(left_s, ring)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()

    def _log(self, timing: StepTiming) -> None:
        self._was_overrun = timing.is_overrun
        append_timing(self._folder, timing)

    def _complaint(self, timing: StepTiming) -> str:
        culprit = f", held up by {timing.held_up_by}" if timing.held_up_by else ""
        when = self._calendar.stamp_of(timing.step)
        return f"the step at {when} ran over {self._max_late_s:g} s late{culprit} (real_time.on_overrun is abort)"
