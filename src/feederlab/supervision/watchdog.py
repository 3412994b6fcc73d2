"""Decides when a federation has broken down, and names the process at fault."""

import signal
import time
from collections.abc import Iterable, Mapping

import psutil

from feederlab.results.folder import StrategyFolder
from feederlab.simulation.case import Case
from feederlab.supervision.status import Status, read_status

BROKER = "broker"
UNKNOWN_TIME_S = float("inf")
"""In the status of the process that stands for an outside federate."""

_LONGEST_TICK_S = 2.0  # a longer gap means that the watchdog itself was suspended
_IDLE_CPU_SHARE = 0.01
_ABORT_GRACE_S = 2.0  # the process at fault may be the last to be seen to end


class Watchdog:
    """Call `fault` several times a second."""

    def __init__(self, folder: StrategyFolder, case: Case) -> None:
        self.statuses: dict[str, Status] = {}
        self._folder, self._case = folder, case
        self._names = [*case.federate_names(), BROKER]
        self._last_call_s, self._now_s = time.monotonic(), 0.0
        self._changed_at_s = dict.fromkeys(self._names, 0.0)
        self._busy_at_s, self._cpu_s = 0.0, 0.0

    def fault(self, exit_codes: Mapping[str, int | None] | None = None) -> str | None:
        """A launcher passes its children's `exit_codes`, taken before the call."""
        self._advance_clock()
        ended = {name: code for name, code in (exit_codes or {}).items() if code is not None}
        gone = set(ended) if exit_codes else {name for name, status in self.statuses.items() if _has_ended(status.pid)}
        for name in self._names:  # read after the above, so that a process that has ended has had its last word
            status = read_status(self._folder, name)
            if status and status != self.statuses.get(name):
                self.statuses[name], self._changed_at_s[name] = status, self._now_s
        return self._ending(gone, ended) or self._abortion() or self._absence() or self._stall()

    def _advance_clock(self) -> None:
        now_s = time.monotonic()
        self._now_s += min(now_s - self._last_call_s, _LONGEST_TICK_S)
        self._last_call_s = now_s

    def _ending(self, gone: set[str], exit_codes: dict[str, int]) -> str | None:
        if failed := {name: status for name, status in self.statuses.items() if status.state == "failed"}:
            first = min(failed, key=lambda name: failed[name].time_s)  # a later one may only have lacked its values
            return f"{first} failed: {failed[first].activity}"
        for name in (name for name in self._names if name in gone):
            last = self.statuses.get(name)
            if last is None or last.state in ("working", "waiting"):
                doing = f"while {last.activity}" if last else "before it joined"
                return f"{name} {_how_it_ended(exit_codes.get(name))} {doing}{self._last_words(name)}"
        return None

    def _abortion(self) -> str | None:
        """The one whose turn came first stopped for the cause; those after it stopped for want of its values."""
        aborted = {name: status for name, status in self.statuses.items() if status.state == "aborted"}
        if all(self._now_s - self._changed_at_s[name] <= _ABORT_GRACE_S for name in aborted):
            return None
        first = min(aborted, key=lambda name: (name == BROKER, aborted[name].time_s))
        return f"the federation stopped under {first}: {aborted[first].activity}"

    def _absence(self) -> str | None:
        patience_s = self._case.options.idle_timeout_s
        for name in self._names:
            if name not in self.statuses and self._now_s > patience_s:
                return f"{name} did not join within {patience_s} s (run.idle_timeout)"
        broker = self.statuses.get(BROKER)
        if broker and broker.state == "waiting" and self._now_s - self._changed_at_s[BROKER] > patience_s:
            return f"{BROKER} has not answered for {patience_s} s (run.idle_timeout)"
        return None

    def _stall(self) -> str | None:
        """The one that holds up the rest is suspended, or else at work, or else first in line."""
        running = {name: s for name, s in self.statuses.items() if s.state in ("working", "waiting")}
        suspects = {name: status for name, status in running.items() if name != BROKER} or running
        if not suspects:
            return None
        culprit = min(suspects, key=lambda name: _suspicion(suspects[name]))
        moved_at_s = max(self._changed_at_s[name] for name in self._names if name != BROKER)
        idle_s = self._case.options.idle_timeout_s
        if moved_at_s > self._busy_at_s:
            self._busy_at_s = self._now_s
        elif self._now_s - self._busy_at_s > idle_s / 4:  # not sooner, since finding children scans all processes
            cpu_s = _cpu_s(suspects[culprit].pid)
            if abs(cpu_s - self._cpu_s) > max(_IDLE_CPU_SHARE * idle_s, 0.1):
                self._busy_at_s, self._cpu_s = self._now_s, cpu_s
        doing = suspects[culprit].activity
        outsiders = [name for name, status in suspects.items() if status.time_s == UNKNOWN_TIME_S]
        if outsiders and suspects[culprit].state == "waiting" and _suspicion(suspects[culprit])[0]:
            # Nothing tells whether they are at work, so only the longer deadline holds.
            if self._now_s - moved_at_s <= self._case.options.stall_timeout_s:
                return None
            return (
                f"{' or '.join(outsiders)} has held up the run for {self._case.options.stall_timeout_s} s, "
                f"with {culprit} {doing} (run.stall_timeout)"
            )
        # A second's grace lets a silent broker, which idles everyone, be named first.
        if self._now_s - self._busy_at_s > idle_s + 1:
            return f"{culprit} stalled: it has done nothing for {idle_s} s while {doing} (run.idle_timeout)"
        if self._now_s - moved_at_s > self._case.options.stall_timeout_s:
            return (
                f"{culprit} stalled: it has been {doing} for {self._case.options.stall_timeout_s} s (run.stall_timeout)"
            )
        return None

    def _last_words(self, name: str) -> str:
        log = self._folder.log(name)
        lines = log.read_text(errors="replace").strip().splitlines() if log.exists() else []
        return f"; its log ends: {lines[-1].strip()[:300]}" if lines and "error" in lines[-1].lower() else ""


def holding_up(folder: StrategyFolder, names: Iterable[str]) -> str | None:
    """The one of those federates that is suspended or at work at this instant, if any."""
    ranks = {name: _suspicion(status) for name in names if (status := read_status(folder, name))}
    return min((name for name, rank in ranks.items() if not all(rank[:2])), key=ranks.__getitem__, default=None)


def _cpu_s(pid: int) -> float:
    """With that of its children."""
    try:
        process = psutil.Process(pid)
        family = [process, *process.children(recursive=True)]
        return float(sum(sum(member.cpu_times()[:4]) for member in family))
    except psutil.Error:
        return 0.0


def _suspicion(status: Status) -> tuple[bool, bool, float]:
    """Lowest first. A suspended process blocks even earlier turns, since HELICS needs its consent to each."""
    return _system_state(status.pid) != psutil.STATUS_STOPPED, status.state != "working", status.time_s


def _has_ended(pid: int) -> bool:
    return _system_state(pid) in (psutil.STATUS_ZOMBIE, None)


def _system_state(pid: int) -> str | None:
    try:
        return psutil.Process(pid).status()
    except psutil.NoSuchProcess:
        return None


def _how_it_ended(exit_code: int | None) -> str:
    if exit_code is None:
        return "ended"
    names = {-number: number.name for number in signal.Signals}
    return f"was killed by {names[exit_code]}" if exit_code in names else f"exited with code {exit_code}"
