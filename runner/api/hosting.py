"""`capacity`: how many vehicles the feeder carries under each strategy."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from feederlab.analysis.search.capacity import MOST_VEHICLES, Bracket, find_capacity
from feederlab.analysis.search.model_runs import ModelRuns
from feederlab.core.errors import InputError
from feederlab.core.starting import warm_starts
from feederlab.engines.base import CapabilityError
from feederlab.results.outcome import Outcome
from feederlab.study.prepare import PreparedStudy, prepare_study
from feederlab.study.resolve import resolve_study
from feederlab.study.schema import Labelled, Study

from .running import OnNote, tell_notes
from .shipped import StudyLike, study_document
from .trials import Trials, verdict

CAPACITY_FILE = "capacity.csv"
_FIRST_STEP = 0.5


@warm_starts()
def capacity(
    study: StudyLike,
    out: str | Path,
    strategies: Sequence[str] = (),
    *,
    resolution: float = 0.01,
    overwrite: bool = False,
    on_note: OnNote | None = None,
) -> pd.DataFrame:
    """Find the hosting capacity: the largest fleet that each strategy charges in full with no violation.

    Parameters
    ----------
    study : str, pathlib.Path, dict or Study
        As for `run`. Its pooled fleets are scaled in proportion.
    out : str or pathlib.Path
        The folder for `capacity.csv` and the confirming runs.
    strategies : sequence of str
        Labels from the study; by default, all.
    resolution : float
        The search stops within this share of the answer.
    overwrite : bool
        Whether to replace an earlier result there.
    on_note : callable, optional
        It is told of each fleet that is tried.

    Returns
    -------
    pandas.DataFrame
        `capacity.csv`: a row for each strategy, with its `vehicles` and what `binds`.

    Raises
    ------
    InputError
        For bad input, before anything is written.
    """
    if not 0 <= resolution <= 1:
        raise InputError.at(None, f"the resolution is a share from 0 to 1, not {resolution}")
    trials = Trials(study_document(study), Path(out).resolve(), CAPACITY_FILE, overwrite, on_note)
    resolved = resolve_study(trials.study, [strategies] if isinstance(strategies, str) else strategies)
    trials.check(resolved)
    # A profile is for one fleet only.
    entries = [
        e for e in resolved.strategies if e.strategy.requires.has_vehicles and e.label not in resolved.profiles_kw
    ]
    if not entries:
        message = "no strategy can charge a larger fleet; `no-ev` and `profile` do not"
        raise InputError.at(resolved.document.place("strategies"), message)
    prepared = prepare_study(resolved)
    tell_notes(prepared, on_note)
    model = ModelRuns(prepared)
    rows = []
    with trials.searching(prepared):
        for entry in entries:
            rows.append(_search(prepared, model, entry, trials, resolution))
            trials.write(pd.DataFrame(rows))  # so that an interruption keeps the finished ones
    return pd.DataFrame(rows)


def _search(
    prepared: PreparedStudy, model: ModelRuns, entry: Labelled, trials: Trials, resolution: float
) -> dict[str, Any]:
    def planned(vehicles: int) -> Outcome:
        outcome = model.run(entry, vehicles, until_broken=True)
        trials.tell(f"{entry.label}, {vehicles:,} vehicles, on the planning model: {verdict(outcome)}")
        return outcome

    def confirmed(vehicles: int) -> Outcome:
        def resized(study: Study) -> Study:
            return study.model_copy(
                update={"customers": study.customers.model_copy(update={"total_vehicles": vehicles})}
            )

        outcome = trials.run(entry.label, resized, f"{entry.label}-{vehicles}")
        trials.tell(f"{entry.label}, {vehicles:,} vehicles, in {prepared.engine}: {verdict(outcome)}")
        return outcome

    given = sum(site.vehicles for site in prepared.resolved.sites)
    guess: Bracket | None = None
    if model.can_run(entry):
        try:
            guess = find_capacity(planned, given, resolution, first_step=_FIRST_STEP)
        except CapabilityError:
            trials.tell(f"{entry.label} sets taps or capacitors, so only {prepared.engine} can search for it")
    if guess:
        found = find_capacity(confirmed, guess.vehicles, resolution, first_step=resolution or 0.01)
    else:
        found = find_capacity(confirmed, given, resolution, first_step=_FIRST_STEP)
    return {
        "strategy": entry.label,
        "vehicles": found.vehicles,
        "share_of_study": found.vehicles / given,
        "too_many": found.too_many,
        "binds": found.broke.binds if found.broke else f"nothing, up to {MOST_VEHICLES:,} vehicles",
        "ev_energy_cost": found.held.ev_energy_cost if found.held else 0.0,
        "planning_model_vehicles": guess.vehicles if guess else None,
        "results": trials.folder(f"{entry.label}-{found.vehicles or found.too_many}")
        .relative_to(trials.out)
        .as_posix(),
    }
