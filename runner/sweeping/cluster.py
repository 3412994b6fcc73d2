"""Runs cases on Dask, on a local cluster or a scheduler that runs already. Only this module imports it."""

import asyncio
import logging
import pickle
import tempfile
import time
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue

from distributed import Client, Future, KilledWorker, LocalCluster, Security, Status, Worker, get_worker, rpc
from distributed.comm.inproc import global_manager

from feederlab.analysis.sweep.cases import SweepCase
from feederlab.analysis.sweep.record import CaseRecord
from feederlab.core.errors import InputError, Problem, RunError

from ..api.running import OnNote
from .attempt import run_case
from .job import OnRan, Ran, Terms

_LOOPBACK = "127.0.0.1"
_CONNECT_S = 10
_POLL_S = 1
_CANCEL_S = 15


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


def check_workers(client: Client, terms: Terms, files: list[Path]) -> None:
    """Those that join later are checked with each case."""
    problems: dict[str, Problem] = {}
    for address, answer in sorted(client.run(Terms.unmet, terms, files, on_error="return").items()):
        if isinstance(answer, Exception):
            answer = f"cannot run this feederlab ({type(answer).__name__}: {answer}); install the same everywhere"
        if answer:
            problems.setdefault(answer, Problem(f"the worker at {address} {answer}"))
    if problems:
        raise InputError(*problems.values())


def run_cases(client: Client, cases: Sequence[SweepCase], terms: Terms, on_ran: OnRan, on_note: OnNote) -> None:
    """Only as many are handed out as there are threads, since Dask blames a worker's death on all that it held."""
    waiting, prefix = deque(cases), f"feederlab-{uuid.uuid4().hex}"
    running: dict[Future, SweepCase] = {}
    ended: SimpleQueue[Future] = SimpleQueue()
    workers: dict[str, int] | None = None
    try:
        while waiting or running:
            workers = _watch_workers(client, workers, on_note)
            while waiting and len(running) < max(sum(workers.values()), 1):
                case = waiting.popleft()
                key = f"{prefix}-{case.id}"
                future = client.submit(_task, key, pickle.dumps((case, terms)), key=key)
                running[future] = case
                future.add_done_callback(ended.put)
            with suppress(Empty):
                future = ended.get(timeout=_POLL_S)
                on_ran(running[future], _outcome(future, running[future]))
                del running[future]
    finally:
        if running and client.status == "running":
            _cancel(client, list(running), prefix)


def _watch_workers(client: Client, before: dict[str, int] | None, on_note: OnNote) -> dict[str, int]:
    """Each worker's threads, by its address."""
    try:
        if client.status != "running":
            raise OSError
        workers: dict[str, int] = client.nthreads()
    except (OSError, CancelledError):
        raise _lost_scheduler() from None
    for address in sorted((before or {}).keys() - workers.keys()):
        on_note(f"the worker at {address} is gone; any case that it had runs again")
    if not workers and before != {}:
        on_note("the scheduler has no workers; waiting for one")
    return workers


def _outcome(future: Future, case: SweepCase) -> Ran:
    try:
        ran: Ran = future.result()
    except KilledWorker as error:
        deaths = error.allowed_failures + 1
        return Ran(CaseRecord.of_failure(case.strategies, f"{deaths} workers died while they ran this case"))
    except CancelledError:
        raise _lost_scheduler() from None
    except RunError:
        raise
    except Exception as error:  # whatever a case does wrong is in its record, so this is the cluster's fault
        raise RunError(f"the cluster cannot run a case: {type(error).__name__}: {error}") from error
    return ran


def _lost_scheduler() -> RunError:
    return RunError("the scheduler is gone, or cancelled the cases; run the same command again to resume")


def _cancel(client: Client, futures: list[Future], prefix: str) -> None:
    """Waits until the workers have ended the cases' processes."""
    deadline_s = time.monotonic() + _CANCEL_S
    with suppress(OSError, CancelledError):
        client.cancel(futures)
        while time.monotonic() < deadline_s:
            if not any(client.run(_holds_tasks, prefix, on_error="ignore", callback_timeout=_CANCEL_S).values()):
                return
            time.sleep(0.05)


def _holds_tasks(prefix: str, dask_worker: Worker) -> bool:
    return any(str(key).startswith(prefix) for key in dask_worker.state.tasks)


def _task(key: str, job: bytes) -> Ran:
    """On a worker. The job comes as bytes, so that the scheduler need not open it."""
    worker = get_worker()
    case, terms = pickle.loads(job)
    if unmet := terms.unmet([case.document.path]):
        raise RunError(f"the worker at {worker.address} {unmet}")

    def is_wanted() -> bool:
        """Dask cannot stop a running task. It only marks it, also when the sweep's own process is killed."""
        task = worker.state.tasks.get(key)
        return task is not None and task.state != "cancelled" and worker.status not in (Status.closing, Status.closed)

    return run_case(case, terms.work or Path(worker.local_directory), terms.keep, is_wanted)
