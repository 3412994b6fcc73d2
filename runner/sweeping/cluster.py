"""Runs cases on Dask. Only this module and `clients` import it."""

import pickle
import time
import uuid
from collections import deque
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue

from distributed import Client, Future, KilledWorker, Status, Worker, get_worker

from feederlab.analysis.sweep.cases import Case
from feederlab.analysis.sweep.record import Record
from feederlab.core.errors import InputError, Problem, RunError

from ..api.running import OnNote
from .attempt import run_case
from .job import OnRan, Ran, Terms

_POLL_S = 1
_CANCEL_S = 15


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


def run_cases(client: Client, cases: Sequence[Case], terms: Terms, on_ran: OnRan, on_note: OnNote) -> None:
    """Only as many are handed out as there are threads, since Dask blames a worker's death on all that it held."""
    waiting, prefix = deque(cases), f"feederlab-{uuid.uuid4().hex}"
    running: dict[Future, Case] = {}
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


def _outcome(future: Future, case: Case) -> Ran:
    try:
        ran: Ran = future.result()
    except KilledWorker as error:
        deaths = error.allowed_failures + 1
        return Ran(Record.of_failure(case.strategies, f"{deaths} workers died while they ran this case"))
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
