"""A Dask client, of a local cluster or of a scheduler that runs already."""

import asyncio
import logging
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from distributed import Client, LocalCluster, Security, rpc
from distributed.comm.inproc import global_manager

from feederlab.core.errors import InputError

_LOOPBACK = "127.0.0.1"
_CONNECT_S = 10


@contextmanager
def local_client(workers: int) -> Iterator[Client]:
    """Each case has a process of its own, so the workers are threads, and no port takes work from anyone."""
    global_manager._ip = global_manager._ip or _LOOPBACK  # or Dask looks for a route to the internet, to name them
    with (
        tempfile.TemporaryDirectory(prefix="feederlab-") as scratch,
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=False,
            protocol="inproc",
            memory_limit=0,
            local_directory=scratch,
            silence_logs=logging.CRITICAL,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            worker_dashboard_address=f"{_LOOPBACK}:0",
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        for node in (cluster.scheduler, *cluster.workers.values()):
            node.http_server.stop()  # Dask opens one even without a dashboard
        yield client


def remote_client(address: str) -> Client:
    """A client would wait for ever at another program's port, such as the dashboard's, so this asks first."""
    try:
        with ThreadPoolExecutor(1) as pool:  # this thread may have an event loop, as in a notebook
            kind = pool.submit(asyncio.run, _kind_at(address)).result()
    except Exception as error:  # noqa: BLE001  (another program's answer can break the reader in any way)
        cause = str(error) or f"none answered in {_CONNECT_S} s"
        raise InputError.at(None, f"cannot reach a Dask scheduler at {address}: {cause}") from None
    if kind != "Scheduler":
        raise InputError.at(None, f"{address} is a Dask {kind.lower()}; give its scheduler's address")
    return Client(address, timeout=_CONNECT_S, set_as_default=False)


async def _kind_at(address: str) -> str:
    security = Security().get_connection_args("client")
    async with asyncio.timeout(_CONNECT_S), rpc(address, connection_args=security) as server:
        return str((await server.identity())["type"])
