"""Writes the tables while the federations run, since one federation keeps little more than one core busy."""

import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

from feederlab.results.journal import has_day
from feederlab.results.tables import TableWriter
from feederlab.simulation.case import Case

from .staging import Federation

_POLL_S = 0.05


@contextmanager
def early_tables(federations: Sequence[Federation], case: Case) -> Iterator[None]:
    """At the end it catches up, unless it is interrupted. What it leaves undone, the harvest does from the start.

    It has a thread of its own, so that it delays no watchdog, and no library can swallow a Ctrl-C.
    """
    run_is_over, is_given_up = threading.Event(), threading.Event()
    # A run in real time must not be kept from a core.
    jobs = [_day_by_day(federation, case) for federation in federations if not federation.case.options.real_time]

    def work() -> None:
        while not is_given_up.is_set():
            is_last_look = run_is_over.is_set()
            if not sum(next(job, False) for job in jobs):
                if is_last_look:
                    break
                run_is_over.wait(_POLL_S)
        for job in jobs:
            job.close()

    with ThreadPoolExecutor(1) as thread:
        try:
            working = thread.submit(work)
            yield
            run_is_over.set()
            working.result()  # unlike a thread's `join`, it can be interrupted and waited for again
        finally:
            is_given_up.set()


def _day_by_day(federation: Federation, case: Case) -> Generator[bool, None, None]:
    """Each turn writes the next day if it is there, and says whether it was. Once closed, it deletes its drafts."""
    folder, days = federation.folder, case.calendar.days
    federates = ["dso", *federation.case.customer_groups()]
    while not has_day(folder, federates, 0):
        yield False
    # After an error the run must go on. The harvest meets it again, and tells of it.
    with suppress(Exception), closing(TableWriter(folder, case, days)) as writer:
        for day in range(days):
            while not has_day(folder, federates, day):
                yield False
            writer.add_day()
            yield True
        writer.finish()
        folder.tables_written.touch()
