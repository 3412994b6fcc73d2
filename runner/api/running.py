"""`run`, `export` and `report`."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from threadpoolctl import threadpool_limits

from feederlab.core.errors import InputError, Place
from feederlab.core.starting import warm_starts
from feederlab.results.folder import ResultFolder
from feederlab.study.prepare import PreparedStudy, prepare_study
from feederlab.study.resolve import ResolvedStudy, resolve_study

from ..launch.early_tables import early_tables
from ..launch.engine_check import check_against_gridlabd
from ..launch.harvest import harvest, is_running
from ..launch.hosts import spread
from ..launch.staging import stage, write_helics_runner
from ..launch.supervisor import OnProgress, supervise, usable_cores
from ..results import Results, UnfinishedError
from .shipped import find_study

OnNote = Callable[[str], None]

ENGINES = ("gridlabd", "fast")


@warm_starts()
def run(
    study: str | Path,
    out: str | Path,
    strategies: Sequence[str] = (),
    *,
    overwrite: bool = False,
    jobs: int | None = None,
    engine: str = "gridlabd",
    on_note: OnNote | None = None,
    on_progress: OnProgress | None = None,
) -> Results:
    """Run a study file, or a shipped study by name, and harvest it into the folder `out`.

    `strategies` are labels from the study; by default all run, `jobs` at a time (by default, one per core).
    The `engine` is `gridlabd`, or `fast` for the planning model, whose worst steps GridLAB-D then checks.
    `on_note` is told of each repair and warning before the run starts. Raises `UnfinishedError` if a strategy
    fails. If interrupted, it harvests the finished days and raises `KeyboardInterrupt` again.
    """
    labels = [strategies] if isinstance(strategies, str) else strategies
    resolved, results = resolve_study(find_study(study), labels), ResultFolder(Path(out).resolve())
    return run_resolved(
        resolved, results, overwrite=overwrite, jobs=jobs, engine=engine, on_note=on_note, on_progress=on_progress
    )


@warm_starts()
def run_resolved(
    resolved: ResolvedStudy,
    results: ResultFolder,
    *,
    overwrite: bool = False,
    jobs: int | None = None,
    engine: str = "gridlabd",
    on_note: OnNote | None = None,
    on_progress: OnProgress | None = None,
) -> Results:
    """As `run`, for a study that has been read."""
    check_engine(engine, Place(results.path))
    with threadpool_limits(1):  # more would fight the federates for the cores
        prepared = _prepare(resolved, results, overwrite, on_note, fast=engine == "fast")
        if resolved.study.hosts and on_note:
            on_note("`hosts` is for `feederlab export`; here every federate runs on this machine")
        federations = stage(prepared, results, overwrite=overwrite, step_by_step=False)
        if any(not device.simulate for device in resolved.study.hardware.values()):
            jobs = 1  # a real device serves one strategy at a time
        try:
            with early_tables(federations, prepared.inputs):
                supervise(federations, max(jobs or usable_cores(), 1), on_progress)
                if prepared.is_fast:
                    check_against_gridlabd(prepared, results.strategies())
        except KeyboardInterrupt:
            with suppress(UnfinishedError):
                harvest(results)
            raise
        return harvest(results)


def export(
    study: str | Path,
    out: str | Path,
    strategy: str | None = None,
    *,
    overwrite: bool = False,
    on_note: OnNote | None = None,
) -> Path:
    """Prepare one strategy's federation in `out`, and return the file to give to `helics run --path`."""
    results = ResultFolder(Path(out).resolve())
    resolved = resolve_study(find_study(study), [strategy] if strategy else [])
    if len(resolved.strategies) > 1:
        labels = ", ".join(entry.label for entry in resolved.strategies)
        raise InputError.at(resolved.document.place("strategies"), f"choose one strategy to export: {labels}")
    hosts = resolved.study.hosts
    (federation,) = stage(_prepare(resolved, results, overwrite, on_note), results, overwrite=overwrite, hosts=hosts)
    write_helics_runner(spread(results, federation, hosts) if hosts else federation, results.helics_runner)
    return results.helics_runner


def report(folder: str | Path, *, csv: str | Path | None = None) -> Results:
    """Harvest a result folder, or read one again. Raises `UnfinishedError` unless every strategy finished.

    If they did, it also writes their tables as CSV into the folder `csv`.
    """
    results = harvest(ResultFolder(Path(folder).resolve()))
    if csv is not None:
        results.to_csv(csv)
    return results


def check_engine(engine: str, place: Place | None = None) -> None:
    if engine not in ENGINES:
        raise InputError.at(place, f"there is no engine {engine!r}; choose from {', '.join(ENGINES)}")


def _prepare(
    resolved: ResolvedStudy, results: ResultFolder, overwrite: bool, on_note: OnNote | None, *, fast: bool = False
) -> PreparedStudy:
    labels = [entry.label for entry in resolved.strategies]
    # Checked before the survey, which can be long.
    if results.earlier_results(labels, overwrite=overwrite) and any(map(is_running, results.strategies())):
        raise InputError.at(Place(results.path), "another run is writing to this folder")
    prepared = prepare_study(resolved, fast=fast)
    tell_notes(prepared, on_note)
    return prepared


def tell_notes(prepared: PreparedStudy, on_note: OnNote | None) -> None:
    if on_note:
        for note in (*prepared.repairs, *prepared.notes):
            on_note(note)
