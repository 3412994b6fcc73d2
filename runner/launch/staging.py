"""Writes all that a study's federations need into the result folder, and says how to start them."""

import hashlib
import platform
import shlex
from collections.abc import Collection
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from feederlab.core.outside import OUTSIDE_DSO, Launched
from feederlab.core.plugins import origin_of
from feederlab.core.processes import ONE_THREAD, module_command
from feederlab.customers.model import describe_model
from feederlab.engines.gridlabd.remote import CAN_RUN_TRIALS
from feederlab.inputs.sessions.source import RecordSource
from feederlab.inputs.sources import Source
from feederlab.results.csv_text import write_csv
from feederlab.results.folder import ResultFolder, StrategyFolder, write_json
from feederlab.simulation.setup import Setup
from feederlab.strategies.base import LoadResponsive, Strategy
from feederlab.strategies.choice import describe_strategy
from feederlab.strategies.tariff import TariffStrategy
from feederlab.study.prepare import PreparedStudy, topology_of
from feederlab.study.schema import Study
from feederlab.supervision.hosts import Hosts
from feederlab.supervision.interface import helics_config
from feederlab.supervision.meeting import Meeting

PACKAGES = (
    "feederlab",
    "gridlabd",
    "helics",
    "numpy",
    "scipy",
    "pandas",
    "highspy",
    "cvxpy",
    "scikit-learn",
)
_MOST_VALUES_AT_ONCE = 250_000  # 2 MB in one HELICS message


@dataclass(frozen=True)
class Federation:
    folder: StrategyFolder
    setup: Setup
    commands: dict[str, list[str]]
    """By the name of the process."""
    bridges: Collection[str] = ()
    """The processes that must be given time to leave a device safe."""
    history: Path | None = None
    """Where the first federation to simulate its history days leaves them for the others."""


def stage(
    prepared: PreparedStudy,
    results: ResultFolder,
    *,
    overwrite: bool = False,
    hosts: Hosts | None = None,
    step_by_step: bool = True,
) -> list[Federation]:
    """Unless `step_by_step`, a federation in which nothing acts within the day passes many steps at once."""
    labels = [entry.label for entry in prepared.resolved.strategies]
    with results.creating(labels, overwrite=overwrite, inputs=input_files(prepared)) as folders:
        return _write_federations(prepared, results, folders, hosts, step_by_step)


def _write_federations(
    prepared: PreparedStudy,
    results: ResultFolder,
    folders: list[StrategyFolder],
    hosts: Hosts | None,
    step_by_step: bool,
) -> list[Federation]:
    resolved, setup = prepared.resolved, prepared.inputs.setup
    packages = ["pandapower" if resolved.net and name == "gridlabd" else name for name in PACKAGES]
    hardware, register_maps = resolved.study.hardware, resolved.hardware.register_maps
    packages += [name for device in hardware.values() for name in device.libraries]
    shared = {
        "name": resolved.study.name or resolved.document.path.stem,
        "study": resolved.study.settings(),
        "engine": "fast" if prepared.is_fast else prepared.engine.lower().replace("-", ""),
        "step_s": setup.calendar.step_s,
        "repairs": prepared.repairs,
        "days": setup.calendar.days,
        "notes": prepared.notes,
        "register_maps": {name: found.model_dump(exclude_none=True) for name, found in register_maps.items()},
        "input_sha256": {str(file): _sha256(file) for file in input_files(prepared)},
        "versions": {"python": platform.python_version()} | {name: version(name) for name in packages},
    }
    prepared.inputs.save(results.inputs)
    topology_of(prepared).save(results.topology)
    if unusable := resolved.equipped.unusable:
        rows = [(str(found.place.file), found.place.line, found.name, found.reason) for found in unusable]
        listed = pd.DataFrame(rows, columns=["file", "line", "record", "reason"]).astype({"line": "Int64"})
        write_csv(listed, results.unusable_records)
    if prepared.survey.circuit is not None:
        prepared.survey.circuit.save(folders[0].circuit)
    # A rehearsal plays the true loads, and so would give a DSO with a poor forecast the answer.
    is_modelled_exactly = prepared.is_fast or prepared.planning_model_is_exact
    may_rehearse = CAN_RUN_TRIALS and not is_modelled_exactly and setup.forecast.building.is_perfect
    simulates_history = not prepared.is_fast or prepared.inputs.surveyed_kva is not None
    federations: list[Federation] = []
    for entry, folder in zip(resolved.strategies, folders, strict=True):
        history_days = resolved.study.history_days_for(entry.strategy)
        prepared.copy.write(folder.working_copy, setup.calendar)
        if history_days:
            prepared.copy.write(folder.history_copy, setup.calendar.with_history(history_days))
        if may_rehearse and entry.strategy.requires("rehearsal"):
            prepared.copy.write(folder.rehearsal_copy, setup.calendar)
        if entry.label in resolved.profiles_kw:
            np.save(folder.profile, resolved.profiles_kw[entry.label])
        if entry.label in prepared.estimators:
            np.savez(folder.estimator, **vars(prepared.estimators[entry.label]))
        if entry.label in resolved.retail.by_label:
            resolved.retail.by_label[entry.label].save(folder.tariffs)
        is_outside = isinstance(entry.strategy, Launched)
        own_setup = setup.for_strategy(has_vehicles=entry.strategy.has_vehicles, has_outside_dso=is_outside)
        launches = stage_outside(
            resolved.study, entry.strategy, own_setup, folder, [f.folder for f in federations], hosts
        )
        classes = resolved.study.customers.classes if entry.strategy.has_vehicles else {}
        history = folder.history(history_days) if history_days and simulates_history else None
        commands = _commands(folder, own_setup, launches)
        federations.append(Federation(folder, own_setup, commands, list(hardware), history))
        models = {name: describe_model(found.model) for name, found in classes.items() if found.model}
        acts_in_each_step = entry.strategy.reacts() or models or own_setup.outside or own_setup.real_time
        own = {
            "reacts": entry.strategy.reacts(),
            "models": models,
            "steps_at_once": 1 if step_by_step or acts_in_each_step else _most_steps_at_once(own_setup),
            "launches": launches,
            "finished": False,
            "days_finished": 0,
            "error": None,
            "strategy": describe_strategy(entry.strategy),
            "has_vehicles": entry.strategy.has_vehicles,
            "history_days": history_days,
            "overestimate": entry.strategy.wanted_overestimate(),
            "rescales_schedules": resolved.study.misjudges_energy(entry.strategy),
            "credits": isinstance(entry.strategy, LoadResponsive) and entry.strategy.credits,
            "retail_planning": entry.strategy.planning() if isinstance(entry.strategy, TariffStrategy) else None,
        }
        folder.write_manifest(own | shared)
    return federations


def write_helics_runner(federation: Federation, path: Path) -> None:
    federates = [
        {"name": name, "host": "localhost", "directory": ".", "exec": shlex.join(command), "env": ONE_THREAD}
        for name, command in federation.commands.items()
    ]
    folder = federation.folder
    write_json(path, {"name": folder.label, "logging_path": str(folder.path), "federates": federates})


def role_of(name: str, setup: Setup, launched: Collection[str] = ()) -> str:
    """The module of `federates` that a process runs."""
    return "outside" if name in launched else "hardware" if name in setup.outside else name.partition("-")[0]


def _most_steps_at_once(setup: Setup) -> int:
    widest = max(len(setup.layout.channels), len(setup.layout.rated), len(setup.sites))
    return max(_MOST_VALUES_AT_ONCE // widest, 1)


def _commands(folder: StrategyFolder, setup: Setup, launched: Collection[str]) -> dict[str, list[str]]:
    return {
        name: module_command(f"feederlab.federates.{role_of(name, setup, launched)}", str(folder.path), name)
        for name in ("broker", *setup.federate_names())
    }


def input_files(prepared: PreparedStudy) -> list[Path]:
    """Every file that the study reads."""
    resolved, study = prepared.resolved, prepared.resolved.study
    parts = [part for entry in resolved.strategies for part in entry.strategy.parts()]
    devices = [
        source for found in study.customers.classes.values() for source in (found.records, found.pv, found.ev_load)
    ]
    sources = [study.prices, *study.feeder.loads, *study.feeder.solar, *parts, *devices]
    named = [source.file for source in sources if isinstance(source, Source | RecordSource)]
    plugins = [*parts, *(found.model for found in study.customers.classes.values())]
    files = [
        *(origin.file for plugin in plugins if (origin := origin_of(type(plugin)))),
        resolved.document.path,
        *prepared.feeder_files,
        *named,
        *resolved.retail.files,
        *(file for device in study.hardware.values() for file in device.files),
        *resolved.estimator_files.values(),
        study.customers.sites,
    ]
    return list(dict.fromkeys(file.resolve() for file in files if isinstance(file, Path)))


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stage_outside(
    study: Study,
    strategy: Strategy,
    setup: Setup,
    folder: StrategyFolder,
    others: list[StrategyFolder],
    hosts: Hosts | None,
) -> dict[str, dict[str, Any]]:
    """Writes each one's HELICS config, and gives how it is launched. `others` may run at the same time."""
    launches: dict[str, Launched] = {name: found for name, found in study.outside.items() if name in setup.outside}
    if isinstance(strategy, Launched):
        launches[OUTSIDE_DSO] = strategy
    if launches or hosts:
        meeting = Meeting.anywhere(setup, [found.port for other in others if (found := Meeting.settled(other))])
        meeting = meeting.across(hosts) if hosts else meeting
        meeting.settle(folder)
        history_steps = setup.calendar.with_history(study.history_days_for(strategy)).steps - setup.calendar.steps
        for name in launches:
            write_json(folder.helics_config(name), helics_config(name, setup, meeting, history_steps))
    return {name: found.model_dump(mode="json", include={"command", "directory"}) for name, found in launches.items()}
