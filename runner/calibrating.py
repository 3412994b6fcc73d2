"""`calibrate`: inverse-rank's cheapest setting that holds the limits."""

import json
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import pandas as pd

from feederlab.errors import InputError
from feederlab.search.calibration import Trial, calibrate_inverse_rank, natural_eta
from feederlab.search.outcome import Outcome
from feederlab.search.preview import Preview
from feederlab.strategies.choice import describe_strategy
from feederlab.strategies.lrp_inverse_rank import LrpInverseRank
from feederlab.study.document import StudyDocument
from feederlab.study.prepare import prepare_study
from feederlab.study.resolve import resolve_study
from feederlab.study.schema import Labelled, Study

from .commands import OnNote, tell_notes
from .shipped import find_study
from .trials import Trials, verdict

TRIALS_FILE = "calibration.csv"
_PLACES_TO_CONFIRM = (0, 1, 3, 7, 15)
"""Among the settings that hold on the planning model, cheapest first: those near the cheapest have the least room."""


@dataclass(frozen=True)
class Calibration:
    strategy: LrpInverseRank
    """The cheapest setting that holds, or else the nearest miss."""
    outcome: Outcome
    """Of that setting in GridLAB-D."""
    results: Path
    trials: pd.DataFrame
    """`calibration.csv`: every setting tried, best first."""

    @property
    def study_entry(self) -> str:
        """The line for a study's `strategies`."""
        return "- " + json.dumps(describe_strategy(self.strategy), ensure_ascii=False)[1:-1].replace('"', "", 2)


def calibrate(
    study: str | Path,
    out: str | Path,
    strategy: str | None = None,
    *,
    max_trials: int = 100,
    overwrite: bool = False,
    on_note: OnNote | None = None,
) -> Calibration:
    """Search eta and tau on the planning model, and confirm the answer in GridLAB-D.

    `strategy` is the label of the study's `lrp-inverse-rank`, if it has several. It need not have any.
    """
    if max_trials < 2:
        raise InputError.at(None, f"a search needs at least 2 trials, not {max_trials}")
    trials = Trials(find_study(study), Path(out).resolve(), overwrite, on_note)
    label, given = _chosen(StudyDocument.read(trials.study), strategy)

    def with_setting(study: Study, setting: LrpInverseRank) -> Study:
        return study.model_copy(update={"strategies": [Labelled(label=label, strategy=setting)]})

    resolved = resolve_study(trials.study, [label], lambda study: with_setting(study, given))
    trials.check(resolved)
    prepared, numbers, folders = prepare_study(resolved), count(1), {}
    tell_notes(prepared, on_note)
    preview = Preview(prepared) if prepared.survey.circuit else None

    def confirmed(setting: LrpInverseRank) -> Outcome:
        name = folders[id(setting)] = f"run-{next(numbers)}"
        outcome = trials.run(label, lambda study: with_setting(study, setting), name)
        trials.tell(f"eta {setting.eta}, tau {list(setting.tau)}, in GridLAB-D: {verdict(outcome)}")
        return outcome

    def planned(setting: LrpInverseRank) -> Outcome:
        assert preview
        outcome = preview.run(Labelled(label=label, strategy=setting))
        trials.tell(f"eta {setting.eta}, tau {list(setting.tau)}, on the planning model: {verdict(outcome)}")
        return outcome

    centre = natural_eta(list(resolved.sites), resolved.prices.per_kwh, resolved.prices.interval_s, given.tau[1] or 1)
    tried = calibrate_inverse_rank(given, centre, planned if preview else confirmed, max_trials)
    table = pd.DataFrame([_row(trial, list(centre)) for trial in tried])
    trials.write(table, TRIALS_FILE)
    checked = [] if preview else tried
    for place in _PLACES_TO_CONFIRM if preview else ():
        if place and (checked[-1].outcome.holds or place >= len(tried) or not tried[place].outcome.holds):
            break
        checked.append(Trial(tried[place].strategy, confirmed(tried[place].strategy)))
    best = min(checked, key=lambda trial: trial.rank)
    return Calibration(best.strategy, best.outcome, trials.out / folders[id(best.strategy)], table)


def _chosen(document: StudyDocument, label: str | None) -> tuple[str, LrpInverseRank]:
    entries = document.validate(Study).strategies
    ranked = {entry.label: entry.strategy for entry in entries if isinstance(entry.strategy, LrpInverseRank)}
    if label in ranked or (label is None and len(ranked) == 1):
        label = label or next(iter(ranked))
        return label, ranked[label]
    if ranked or label not in (None, LrpInverseRank.name):
        choices = f"choose one of {', '.join(ranked)}" if ranked else f"{label!r} is not one"
        raise InputError.at(document.place("strategies"), f"only an lrp-inverse-rank can be calibrated; {choices}")
    return LrpInverseRank.name, LrpInverseRank(eta={"*": 0.0})


def _row(trial: Trial, classes: list[str]) -> dict[str, object]:
    eta, (tau_min, tau_max) = trial.strategy.eta, trial.strategy.tau
    setting = {f"eta_{name}": eta.get(name, eta.get("*")) for name in classes} | {
        "tau_min": tau_min,
        "tau_max": tau_max,
    }
    return {**setting, "holds": trial.outcome.holds, **vars(trial.outcome)}
