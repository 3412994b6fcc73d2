"""The bridge federate: runs a site with a device, to which it sends the setpoint and whose power it publishes."""

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from feederlab.core.errors import RunError
from feederlab.hardware.device import Reading
from feederlab.hardware.driver import Driver
from feederlab.hardware.journal import Entry, append_entry, write_unsafe
from feederlab.hardware.keys import Hardware, deadline_s
from feederlab.hardware.register_map import RegisterMap
from feederlab.supervision.interface import ANSWER_S, answered_by_site

from .link import Link, Turn, joined
from .process import Process, log, run_process

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def bridge(process: Process) -> None:
    name, manifest = process.name, process.manifest
    keys = Hardware.model_validate(manifest["study"]["hardware"][name], context={"files_already_read": True})
    register_map = RegisterMap.model_validate(manifest["register_maps"][name]) if keys.modbus else None
    hears = [f"sites/{keys.site}/{key}" for key in ("setpoint_kw", "voltage_pu")]

    def on_wait(waited_s: float) -> None:  # a status that changes is no stall to the watchdog
        process.status.update(activity=f"waiting for its device, for {waited_s:.0f} s now")

    with _driving(process, keys, register_map) as driver:
        first = driver.greet(on_wait)
        with joined(process, [], hears, tells=answered_by_site(name, keys.site)) as link:
            _run_steps(process, keys, link, driver, first)


def _run_steps(process: Process, keys: Hardware, link: Link, driver: Driver, good: Reading) -> None:
    """`good` is the latest reading that could be used."""
    calendar, real_time = process.case.calendar, process.case.options.real_time
    assert real_time
    history_steps, holds = process.history_steps, real_time.on_overrun == "hold"
    answer_within_s, wall_step_s = deadline_s(keys, real_time, calendar.step_s), real_time.wall_step_s(calendar.step_s)
    for step in range(calendar.steps):
        link.take_turn(history_steps + step, Turn.CHARGE, "asking its device at", ANSWER_S)
        setpoint_kw = link.hear(f"sites/{keys.site}/setpoint_kw", link.step)
        voltage_pu = link.hear(f"sites/{keys.site}/voltage_pu", link.step) or None  # 0 V could trip a device
        exchange = driver.exchange(setpoint_kw / keys.copies, voltage_pu, answer_within_s, wall_step_s)
        fresh, when = exchange.reading, calendar.stamp_of(step)
        good = fresh or good
        p_kw, q_kvar = keys.copies * good.p_kw, keys.copies * good.q_kvar
        entry = Entry(
            step=step,
            status=exchange.status,
            setpoint_kw=setpoint_kw,
            sent_kw=None if exchange.sent_kw is None else keys.copies * exchange.sent_kw,
            voltage_pu=voltage_pu,
            measured_kw=p_kw if fresh else None,
            measured_kvar=q_kvar if fresh else None,
            p_kw=p_kw if fresh or holds else None,
            q_kvar=q_kvar if fresh or holds else None,
            held=holds and not fresh,
            answer_s=exchange.answer_s,
            cause=exchange.cause or None,
        )
        append_entry(process.folder, process.name, entry)
        if not fresh:
            complaint = f"no usable reading at {when} ({exchange.status}): {exchange.cause}"
            if not holds:
                raise RunError(f"{complaint} (real_time.on_overrun is abort)")
            log.warning("%s; holding %g kW", complaint, p_kw)
        for key, value in zip(answered_by_site(process.name, keys.site), (p_kw, q_kvar), strict=True):
            link.tell(key, value)


@contextmanager
def _driving(process: Process, keys: Hardware, register_map: RegisterMap | None) -> Iterator[Driver]:
    """However the block or the process ends, short of SIGKILL, the device is first sent to its safe setting."""
    driver, once = Driver(keys, register_map), threading.Lock()

    def release() -> None:
        with once:
            driver.close()
            write_unsafe(process.folder, process.name, driver.unsafe)

    _before_dying(release)
    try:
        if not (keys.read_only or keys.simulate):
            write_unsafe(process.folder, process.name, "its bridge did not end in good order")
        with driver:
            yield driver
    finally:
        release()


def _before_dying(act: Callable[[], None]) -> None:
    """Python's handlers cannot run during a wait for HELICS, so a thread hears of the signal through a socket."""
    heard, told = socket.socketpair()
    told.setblocking(False)

    def wait() -> None:
        number = heard.recv(1)[0]
        try:
            log.info("stopped by %s", signal.Signals(number).name)
            act()
        finally:
            os._exit(128 + number)

    signal.set_wakeup_fd(told.detach())
    for number in _SIGNALS:
        signal.signal(number, lambda *_: None)
    threading.Thread(target=wait, name="signals", daemon=True).start()


if __name__ == "__main__":
    run_process(bridge, "hardware", tidies_up=True)
