"""The HELICS broker, on free loopback ports and with a fresh key.

It runs inside this process, so killing the process leaves nothing behind. It also carries a watchdog, which
gives a federation under plain `helics run` the same deadlines as under `feederlab run`.
"""

import secrets
import socket
import time
from typing import Any

import helics

from feederlab.errors import RunError
from feederlab.supervision.watchdog import BROKER, Watchdog

from .process import FederationStoppedError, Process, log, run_process

_LOOPBACK = "127.0.0.1"
# Clear of HELICS's default ports and of the system's own. Holding a block's first port reserves all of it.
_PORT_BLOCKS = range(24064, 32640, 128)
_ATTEMPTS = 20
_HEARTBEAT_MS = 200


def serve(process: Process) -> None:
    setup = process.inputs.setup
    # HELICS's own timeout cannot name a culprit, so it must come after the watchdog's.
    common = f"--local_interface={_LOOPBACK} --brokerkey={secrets.token_hex(16)} "
    common += f"--timeout={2 * max(setup.stall_timeout_s, setup.idle_timeout_s)}s"
    broker, port = _start(len(setup.federate_names()), common)
    log.info("listening on %s:%d", _LOOPBACK, port)
    connection = f"{common} --broker_address={_LOOPBACK} --brokerport={port}"
    process.status.update(state="waiting", activity="serving the federation", connection=connection)
    watchdog = Watchdog(process.folder, setup)
    while True:
        if helics.helicsBrokerWaitForDisconnect(broker, _HEARTBEAT_MS):
            time.sleep(0.02)
        process.status.update(time_s=process.status.status.time_s + 1)
        if fault := watchdog.fault():
            process.folder.fault.write_text(fault, encoding="utf-8")
            raise FederationStoppedError(fault)
        statuses = [watchdog.statuses.get(name) for name in setup.federate_names()]
        if all(status and status.state == "finished" for status in statuses):
            return


def _start(federate_count: int, common_options: str) -> tuple[Any, int]:
    for _ in range(_ATTEMPTS):
        port = secrets.choice(_PORT_BLOCKS)
        if all(map(_is_free, range(port, port + federate_count + 16))):
            options = f"-f{federate_count} --port={port} --networktimeout=2s --terminate_on_error --error_on_unmatched"
            try:
                broker = helics.helicsCreateBroker("zmq", "", f"{options} {common_options}")
            except helics.HelicsException as error:  # another broker took the port just now
                log.info("port %d: %s", port, error)
                continue
            if helics.helicsBrokerIsConnected(broker):
                return broker, port
    raise RunError(f"found no free ports between {_PORT_BLOCKS.start} and {_PORT_BLOCKS.stop} on {_LOOPBACK}")


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        try:
            probe.bind((_LOOPBACK, port))
        except OSError:
            return False
    return True


if __name__ == "__main__":
    run_process(serve, BROKER)
