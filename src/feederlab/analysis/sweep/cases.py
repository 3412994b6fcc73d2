"""Expands a sweep file into its cases, and checks each as far as it can without reading its feeder or its series."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from feederlab.analysis.sweep.axes import FLEET_SCALE, Axis, SweepKeys, Value, read_axes, read_studies
from feederlab.analysis.sweep.checks import CaseChecker, check_tariff_axes
from feederlab.analysis.sweep.editing import EditedStudy
from feederlab.core.errors import InputError, Problem, Problems, suggestion
from feederlab.inputs.document import StudyDocument
from feederlab.study.resolve import ResolvedStudy, chosen_strategies, resolve_study, with_unlisted
from feederlab.study.schema import Labelled, Study

MAX_CASES = 200_000
_MOST_PROBLEMS = 50


@dataclass(frozen=True)
class SweepCase:
    id: str
    """A digest of all that is set for it, so the same wherever it stands in the sweep."""
    labels: dict[str, str]
    """Its value on each axis."""
    document: EditedStudy
    strategies: tuple[str, ...]
    fleet_scale: float
    engine: str

    def resolve(self) -> ResolvedStudy:
        resolved = resolve_study(self.document, self.strategies)
        if self.fleet_scale == 1:
            return resolved
        # How many vehicles the study has is known only once its sites are on the feeder.
        total = round(self.fleet_scale * sum(site.vehicles for site in resolved.sites))
        customers = resolved.study.customers.model_copy(update={"total_vehicles": total})
        return resolve_study(
            self.document, self.strategies, lambda study: study.model_copy(update={"customers": customers})
        )


@dataclass(frozen=True)
class SweepPlan:
    path: Path
    name: str
    axes: list[Axis]
    """The studies first."""
    cases: list[SweepCase]
    """The last axis changes fastest."""

    def title(self, case: SweepCase) -> str:
        """What sets it apart from the other cases."""
        varied = [axis for axis in self.axes if len(axis.values) > 1] or self.axes[:1]
        return ", ".join(f"{axis.name} {case.labels[axis.name]}" for axis in varied)


def read_sweep(path: Path, engine: str = "gridlabd", shipped: Mapping[str, Path] | None = None) -> SweepPlan:
    """`shipped` are the studies that go by a bare name. A fault that many cases share is raised once."""
    document = StudyDocument.read(path, "sweep", "`study:` and `vary:`")
    if "period" in document.data and "study" not in document.data:
        raise InputError.at(document.place(), "this is a study; a sweep file names one under `study:`")
    keys, problems = document.validate(SweepKeys), Problems()
    with problems.gathering():
        studies = read_studies(document, keys.study, shipped or {})
    with problems.gathering():
        axes = read_axes(document, keys.vary)
        _check_strategy_axes(axes, keys.strategies)
    problems.raise_if_any()
    if (count := math.prod(len(axis.values) for axis in (studies, *axes))) > MAX_CASES:
        raise InputError.at(document.place("vary"), f"these make {count:,} cases, and a sweep may have {MAX_CASES:,}")
    expansion = _Expansion(document, keys.strategies, axes, engine)
    for study in studies.values:
        if len(expansion.problems) < _MOST_PROBLEMS:
            expansion.add({studies.name: study.label}, study)
    if expansion.problems:
        raise InputError(*expansion.problems.values())
    return SweepPlan(path.resolve(), keys.name or path.stem, [studies, *axes], expansion.cases)


def _check_strategy_axes(axes: list[Axis], labels: list[str]) -> None:
    problems = Problems()
    for axis in (axis for axis in axes if axis.keys[0] == "strategies"):
        if len(axis.keys) < 3 or axis.keys[2] == "label":
            message = "vary an option, as in strategies.lrp-optimal.credits; strategies are chosen under `strategies:`"
            problems.add(axis.place, f"{axis.name}: {message}")
        elif labels and axis.keys[1] not in labels:
            problems.add(axis.place, f"the sweep does not run {axis.keys[1]!r}{suggestion(axis.keys[1], labels)}")
    problems.raise_if_any()


class _Expansion:
    def __init__(self, sweep: StudyDocument, labels: Sequence[str], axes: list[Axis], engine: str) -> None:
        self._sweep, self._labels, self._axes, self._engine = sweep, labels, axes, engine
        self._checker = CaseChecker()
        self.cases: list[SweepCase] = []
        self.problems: dict[object, Problem] = {}

    def add(self, labels: dict[str, str], study: Value) -> None:
        try:
            base = self._base(study)
        except InputError as error:
            self._note(error)
            return
        for values in product(*(axis.values for axis in self._axes)):
            chosen = list(zip(self._axes, values, strict=True))
            try:
                self.cases.append(self._case(base, labels | {axis.name: value.label for axis, value in chosen}, chosen))
            except InputError as error:
                self._note(error, study.label)

    def _base(self, value: Value) -> EditedStudy:
        document = StudyDocument.read(value.content)
        study = with_unlisted(document.validate(Study), self._labels)
        known = [entry.label for entry in study.strategies]
        for index, label in enumerate(self._labels):
            if label not in known:
                hint = suggestion(label, known) or f"; it has {', '.join(known)}"
                message = f"{value.label}: the study has no strategy {label!r}{hint}"
                raise InputError.at(self._sweep.place("strategies", index), message)
        return EditedStudy.of(document, study, self._sweep.folder)

    def _case(self, document: EditedStudy, labels: dict[str, str], chosen: list[tuple[Axis, Value]]) -> SweepCase:
        scale = next((value for axis, value in chosen if axis.name == FLEET_SCALE), None)
        for axis, value in sorted(chosen, key=lambda pair: len(pair[0].keys)):  # a section before a key within it
            document = document if value is scale else document.with_value(axis, value)
        study = document.validate(Study)
        entries = chosen_strategies(study, self._labels, document)
        check_tariff_axes([axis for axis, _ in chosen], study, entries)
        self._checker.check(study, entries, document, scale.place if scale else None)
        fleet_scale = scale.content if scale else 1.0
        identity = _digest([_settings(study, entries), fleet_scale, self._engine], self._sweep.folder)
        return SweepCase(identity, labels, document, tuple(entry.label for entry in entries), fleet_scale, self._engine)

    def _note(self, error: InputError, study: str | None = None) -> None:
        """A line of the sweep file may fail in many studies and classes, and only the first of them is named."""
        for problem in error.problems:
            if problem.place and problem.place.file == self._sweep.path:
                message = f"{problem.message} (with {study})" if study else problem.message
                cause = problem.message.split(": ", 1)[-1].partition("; ")[0]
                self.problems.setdefault((problem.place, cause), Problem(message, problem.place))
            else:
                self.problems.setdefault(problem, problem)


def _settings(study: Study, entries: list[Labelled]) -> dict[str, Any]:
    return study.model_copy(update={"strategies": entries}).settings()


def _digest(settings: object, folder: Path) -> str:
    """Paths within the sweep's folder count from there, so that the folder can be moved."""
    text = json.dumps(settings).replace(json.dumps(f"{folder}/")[:-1], '"./')
    return hashlib.sha256(text.encode()).hexdigest()[:16]
