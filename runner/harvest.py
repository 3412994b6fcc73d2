"""Gathers a run, from either launcher, into tables, a summary and a report."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from feederlab.errors import InputError, Place, RunError, suggestion
from feederlab.hardware.table import hardware_warnings, unsafe_devices, write_hardware
from feederlab.network.gauges import Limit
from feederlab.results.csv_text import write_csv
from feederlab.results.folder import ResultFolder, StrategyFolder
from feederlab.results.journal import days_written
from feederlab.results.savings import read_figures, savings
from feederlab.results.summary import infeasible_days, summarise, unmet_by_site_kwh
from feederlab.results.tables import write_tables
from feederlab.results.timing import timing_warnings, write_timing
from feederlab.study.setup import Inputs
from feederlab.supervision.status import Status, read_status

from .hosts import gather
from .page import write_report

_SITES_NAMED = 5
_NOTABLE_MISS_KW = 0.5
_TABLES = ("feeder", "sites", "bills", "charging", "plans")
"""Those from which the summary and the report are made."""


@dataclass(frozen=True)
class Results:
    path: Path
    summary: pd.DataFrame
    """`summary.csv`: a row per strategy."""
    warnings: list[str]
    """Violations without EVs, unmet energy, and days on which no schedule could hold the limits."""
    failures: list[str]
    """Why each unfinished strategy stopped."""

    def table(self, strategy: str, name: str) -> pd.DataFrame:
        """One of a strategy's tables, such as `voltages` or `bills`."""
        path = StrategyFolder(self.path / strategy).table(name)
        if not path.exists():
            there = [str(file.relative_to(self.path)) for file in self.path.glob("*/*.parquet")]
            raise InputError.at(Place(path), f"there is no such table{suggestion(f'{strategy}/{path.name}', there)}")
        return pd.read_parquet(path)


class UnfinishedError(RunError):
    """Some strategy did not finish. `results` holds the others, and its finished days."""

    def __init__(self, results: Results) -> None:
        super().__init__("\n".join(results.failures))
        self.results = results


def harvest(results: ResultFolder) -> Results:
    """Raises `UnfinishedError`, after writing what there is, unless every strategy finished."""
    folders = results.strategies()
    for folder in folders:
        _harvest_strategy(folder)
    summary = summarise(folders)
    manifests = {folder: folder.read_manifest() for folder in folders}
    failures = [
        f"{folder.label} did not finish ({manifest['days_finished']} of {_days(manifest)} days): {manifest['error']}"
        for folder, manifest in manifests.items()
        if not manifest["finished"]
    ]
    warnings = [line for folder, manifest in manifests.items() if manifest["finished"] for line in _warnings(folder)]
    warnings += [line for folder, manifest in manifests.items() for line in hardware_warnings(folder, manifest)]
    warnings = _already_broken(summary) + warnings
    write_csv(summary, results.summary)
    if figures := {folder.label: found for folder in folders if (found := read_figures(folder))}:
        write_csv(savings(figures), results.savings)
    write_report(results, summary, warnings, failures)
    harvested = Results(results.path, summary, warnings, failures)
    if failures:
        raise UnfinishedError(harvested)
    return harvested


def is_running(folder: StrategyFolder) -> bool:
    return any(_is_alive(read_status(folder, name), folder) for name in ("broker", "feeder"))


def _harvest_strategy(folder: StrategyFolder) -> None:
    manifest = folder.read_manifest()
    if manifest["finished"]:
        if missing := [name for name in _TABLES if not folder.table(name).is_file()]:
            raise InputError.at(Place(folder.table(missing[0])), "this table is missing; run the study again")
        return
    inputs = Inputs.load(folder.inputs).for_manifest(manifest)
    setup = inputs.setup
    silent_hosts = gather(folder)
    days = days_written(folder, ["dso", *setup.customer_groups()])
    if days:
        write_tables(folder, inputs, days)
    write_timing(folder, setup.calendar)
    write_hardware(folder, manifest, setup.calendar)
    manifest["unsafe_devices"] = unsafe_devices(folder, manifest)
    error = _why_unfinished(folder, setup.federate_names())
    if error is None and silent_hosts:
        error = f"copy hosts.d/{silent_hosts[0]} back from that host, and report again"
    if error is None and days < setup.calendar.days:
        error = "part of its journal is missing"
    folder.write_manifest(manifest | {"finished": error is None, "days_finished": days, "error": error})
    if error is None:
        shutil.rmtree(folder.journal)  # the tables hold all of it


def _days(manifest: dict[str, Any]) -> int:
    """Partial ones included. Earlier manifests have only the study's own count."""
    return int(manifest.get("days") or manifest["study"]["period"]["days"])


def _why_unfinished(folder: StrategyFolder, federates: list[str]) -> str | None:
    statuses = {name: read_status(folder, name) for name in federates}
    unfinished = {name: status for name, status in statuses.items() if not status or status.state != "finished"}
    if not unfinished:
        return None
    for name, host in folder.read_manifest().get("away", {}).items():  # this host's watchdog saw only the effects
        if (status := statuses.get(name)) and status.state == "failed":
            return f"{name} on {host} failed: {status.activity}"
    if folder.fault.exists():
        return folder.fault.read_text(encoding="utf-8")
    if not any(statuses.values()):
        return "it was never started"
    if is_running(folder):
        return "it is still running"
    failed = [f"{name} failed: {s.activity}" for name, s in unfinished.items() if s and s.state == "failed"]
    return failed[0] if failed else f"{', '.join(unfinished)} stopped before the end"


def _is_alive(status: Status | None, folder: StrategyFolder) -> bool:
    """Process ids are reused, so also look for the folder among the process's arguments."""
    if status is None or status.state not in ("working", "waiting"):
        return False
    try:
        return any(Path(argument).name == folder.label for argument in psutil.Process(status.pid).cmdline())
    except psutil.Error:
        return False


def _warnings(folder: StrategyFolder) -> list[str]:
    warnings, manifest = [], folder.read_manifest()
    days = _days(manifest)
    unmet_kwh = unmet_by_site_kwh(folder)
    if len(unmet_kwh):
        named = ", ".join(f"{site!r} {kwh:,.1f} kWh" for site, kwh in unmet_kwh.head(_SITES_NAMED).items())
        more = f" and {len(unmet_kwh) - _SITES_NAMED} more sites" if len(unmet_kwh) > _SITES_NAMED else ""
        warnings.append(f"{folder.label}: EV energy went unmet at {named}{more}")
    warnings += _device_warnings(folder, manifest)
    warnings += timing_warnings(folder, manifest["step_s"])
    infeasible = infeasible_days(folder)
    if len(infeasible):
        misses = [
            f"{what} up to {infeasible[column].max():.4f} pu {where}"
            for column, what, where in (("shortfall_pu", "voltage", "outside"), ("overload_pu", "loading", "over"))
            if infeasible[column].any()
        ]
        warnings.append(
            f"{folder.label}: on {len(infeasible)} of {days} days, first {infeasible['date'].iloc[0]}, the DSO found "
            f"no schedule that holds the limits and used the least violating one, with {' and '.join(misses)}"
        )
    if wanted := manifest.get("overestimate"):
        cut_back = (pd.read_parquet(folder.table("plans"))["overestimate"] < wanted).sum()
        if cut_back:
            warnings.append(f"{folder.label}: on {cut_back} of {days} days the overestimate had to be cut back")
    return warnings


def _device_warnings(folder: StrategyFolder, manifest: dict[str, Any]) -> Iterator[str]:
    if folder.table("records").exists():
        short = pd.read_parquet(folder.table("records")).query("unmet_kwh > 0")
        if len(short):
            worst = short.iloc[int(short["unmet_kwh"].argmax())]
            yield (
                f"{folder.label}: {len(short):,} of the records went short, most of all {worst['record']!r} at "
                f"{worst['site']!r}, by {worst['unmet_kwh']:,.1f} kWh; see the records table"
            )
    if folder.table("devices").exists():
        charging, sites = pd.read_parquet(folder.table("charging")), pd.read_parquet(folder.table("devices"))["site"]
        missed = charging[charging["site"].isin(sites) & (charging["max_deviation_kw"] > _NOTABLE_MISS_KW)]
        if len(missed):
            worst = missed.iloc[int(missed["max_deviation_kw"].argmax())]
            yield (
                f"{folder.label}: on {missed['date'].nunique()} days a site with devices missed the DSO's target, most "
                f"of all {worst['site']!r} on {worst['date']}, by {worst['max_deviation_kw']:,.1f} kW"
            )
    plans = pd.read_parquet(folder.table("plans"))
    if "converged" in plans and len(stopped := plans[~plans["converged"]]):
        yield (
            f"{folder.label}: on {len(stopped)} of {len(plans)} days, first {stopped['date'].iloc[0]}, its search did "
            "not converge, and it used the best prices found; see the convergence table"
        )
    (options,) = manifest["strategy"].values()
    if isinstance(options.get("gap"), float) and (gap := plans["gap"].max()) > options["gap"] + 1e-9:
        yield f"{folder.label}: its schedules are proven only to within {gap:.1%} of the best, not {options['gap']:.1%}"


def _already_broken(summary: pd.DataFrame) -> list[str]:
    hours = {limit: summary[f"{limit}_hours_without_evs"].max() for limit in (limit.label for limit in Limit)}
    broken = [f"{limit} for {hours:,.4g} h" for limit, hours in hours.items() if hours > 0]
    return [f"even without EVs the feeder has {' and '.join(broken)}; see the violations table"] if broken else []
