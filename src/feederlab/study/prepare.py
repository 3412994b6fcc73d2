"""Turns a resolved study into what its federates need: the working copy, the forecast and the planning model."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from feederlab.core.arrays import Complexes
from feederlab.core.calendar import Calendar
from feederlab.core.errors import Place, Problems
from feederlab.core.window import Window
from feederlab.engines.base import BaseCaseFlow, Ratings
from feederlab.engines.choice import check_agreement, check_model
from feederlab.engines.gridlabd.base_case import survey_feeder
from feederlab.engines.gridlabd.glm.read import search_folders
from feederlab.engines.gridlabd.topology import glm_topology
from feederlab.engines.gridlabd.working_copy import WorkingCopy, make_working_copy
from feederlab.engines.pandapower.base_case import NetCopy, survey_net
from feederlab.engines.pandapower.topology import net_topology
from feederlab.inputs.limits import STEP_VALUES, require_within
from feederlab.network.estimator import StoredEstimator, VoltageEstimator
from feederlab.network.layout import Layout
from feederlab.network.topology import Topology
from feederlab.simulation.setup import Inputs, Setup
from feederlab.study.notes import study_notes
from feederlab.study.resolve import ResolvedStudy

_AGREEMENT_PU = 5e-5
"""Within this of the engine at the first step, the planning model of a steady feeder needs no correcting."""


@dataclass(frozen=True)
class PreparedStudy:
    resolved: ResolvedStudy
    copy: WorkingCopy | NetCopy
    survey: BaseCaseFlow
    inputs: Inputs
    notes: list[str]
    """What the user should know, short of an error."""
    estimators: dict[str, VoltageEstimator]
    """The study's stored ones, laid on its channels, by the label of the strategy."""
    is_fast: bool = False
    """Whether the planning model is to solve the feeder."""

    @property
    def engine(self) -> str:
        """What solves the feeder, as the user knows it."""
        return "pandapower" if isinstance(self.copy, NetCopy) else "GridLAB-D"

    @property
    def repairs(self) -> list[str]:
        return [] if isinstance(self.copy, NetCopy) else self.copy.glm.repairs

    @property
    def feeder_files(self) -> list[Path]:
        if isinstance(self.copy, NetCopy):
            return [self.copy.net.file] if self.copy.net.file else []
        return [*self.copy.glm.sources, *self.copy.data_files]

    @cached_property
    def planning_model_is_exact(self) -> bool:
        """Whether it also foresees what EVs do to the voltage, and not only the voltage without them."""
        return not (self.copy.has_controls or self.copy.has_voltage_dependent_loads) and _agrees(self.survey)


def prepare_study(resolved: ResolvedStudy, *, first_step_only: bool = False, fast: bool = False) -> PreparedStudy:
    """With `first_step_only` the study is checked in full, but the result is not fit to run.

    With `fast`, a feeder that the planning model cannot stand in for is refused.
    """
    study, calendar, sites = resolved.study, resolved.calendar, list(resolved.sites)
    copy, limits = _working_copy(resolved), study.limits
    if fast:
        check_model(copy, resolved.document.place("feeder"))
    simulated = calendar.with_history(resolved.history_days)
    values = simulated.steps * len(copy.layout.meters)
    require_within(values, STEP_VALUES, "steps times meters", resolved.document.place("period"))
    driven_kva = _driven_kva(resolved, copy.layout, simulated.steps)
    period = slice(simulated.steps - calendar.steps, None)
    survey, is_surveyed = _survey(resolved, copy, driven_kva[period], first_step_only)
    _check_survey(resolved, survey)
    if fast:
        check_agreement(survey, resolved.document.place("feeder"))

    layout = survey.layout
    driven_kva = driven_kva[:, copy.layout.indices(meter.name for meter in layout.meters)]
    setup = Setup(
        calendar=calendar,
        history_days=resolved.history_days,
        voltage_limits_pu=study.limits.voltage_pu,
        price_interval_s=resolved.prices.interval_s,
        layout=layout,
        sites=tuple(sites),
        customer_processes=min(study.customers.processes, max(len(sites), 1)),
        customer_solver=study.customers.solver,
        idle_timeout_s=study.run.idle_timeout,
        stall_timeout_s=study.run.stall_timeout,
        seed=study.seed,
        max_loading_pu=limits.loading_pu,
        forecast=study.forecast,
        meter_errors=study.meter_errors,
        equipment=resolved.equipped.by_class,
        outside=study.outside_federates(),
        peak_hours=Window.parse(study.peak_hours),
        real_time=study.real_time,
    )
    building_kw = setup.building_kw(layout.total(survey.power_kva.real) if is_surveyed else driven_kva[period].real)
    inputs = Inputs(
        setup=setup,
        price_per_kwh=resolved.prices.per_kwh,
        driven_kva=driven_kva,
        building_kw=building_kw,
        settings=survey.settings,
        surveyed_kva=survey.power_kva if is_surveyed else None,
        surveyed_pu=survey.voltage_pu if is_surveyed else None,
        surveyed_loading_pu=survey.loading_pu if is_surveyed else None,
        surveyed_head_kw=survey.head_kva.real if is_surveyed else None,
        surveyed_head_kvar=survey.head_kva.imag if is_surveyed else None,
        head_voltage_pu=survey.head_voltage_pu,
    )
    notes = [*resolved.prices.notes, *resolved.loads.notes, *resolved.solar.notes, *survey.notes()]
    notes += [*resolved.equipped.notes, *resolved.retail.notes, *resolved.hardware.notes]
    notes += study_notes(resolved, copy, layout, building_kw)
    return PreparedStudy(resolved, copy, survey, inputs, notes, _estimators(resolved, layout, notes), fast)


def survey_copy(
    copy: WorkingCopy | NetCopy, calendar: Calendar, driven_kva: Complexes, timeout_s: float
) -> BaseCaseFlow:
    """`survey_feeder` for either kind of feeder. pandapower's iterations are bounded, so it needs no deadline."""
    if isinstance(copy, NetCopy):
        return survey_net(copy, calendar, driven_kva)
    return survey_feeder(copy, calendar, driven_kva, timeout_s)


def _working_copy(resolved: ResolvedStudy) -> WorkingCopy | NetCopy:
    study, limits = resolved.study, resolved.study.limits
    ratings = Ratings(limits.transformer_kva, limits.line_a, limits.head_kva, limits.model_ratings)
    if resolved.net:
        return NetCopy(resolved.net, resolved.net.layout, ratings)
    assert resolved.glm
    copy = make_working_copy(
        resolved.glm,
        search_folders(resolved.glm.path, study.feeder.search_path),
        replaced=resolved.loads.kva_by_meter.keys(),
        driven={*resolved.solar.kva_by_meter, *(site.meter for site in resolved.sites)},
        tolerance_pu=study.feeder.tolerance_pu,
        seed=study.seed,
    )
    return replace(copy, ratings=ratings)


def _estimators(resolved: ResolvedStudy, layout: Layout, notes: list[str]) -> dict[str, VoltageEstimator]:
    """Adds to `notes` the meters that a file and the feeder do not share."""
    estimators, channels = {}, [(meter.name, phase) for meter, phase in layout.channels]
    for label, file in resolved.estimator_files.items():
        estimators[label], mismatches = StoredEstimator.load(file).on_channels(channels, Place(file))
        notes += [note for note in mismatches if note not in notes]
    return estimators


def _driven_kva(resolved: ResolvedStudy, layout: Layout, steps: int) -> Complexes:
    driven_kva = np.zeros((steps, len(layout.meters)), dtype=np.complex128)
    if resolved.net:  # its own loads are steady, so the study drives them too
        driven_kva += resolved.net.own_kva(replaced=resolved.loads.kva_by_meter)
    for sign, series in ((1, resolved.loads), (-1, resolved.solar)):
        for meter, kva in series.kva_by_meter.items():
            driven_kva[:, layout.index_of[meter]] += sign * kva
    return driven_kva


def _survey(
    resolved: ResolvedStudy, copy: WorkingCopy | NetCopy, driven_kva: Complexes, first_step_only: bool
) -> tuple[BaseCaseFlow, bool]:
    """With whether it is of the whole period: not if the planning model tells just as well what happens without EVs."""

    def survey(steps: int | None) -> BaseCaseFlow:
        return survey_copy(copy, resolved.calendar, driven_kva[:steps], resolved.study.run.stall_timeout)

    if first_step_only:
        return survey(1), False
    if copy.is_steady and _agrees(first := survey(1)):
        return first, False
    return survey(None), True


def _agrees(survey: BaseCaseFlow) -> bool:
    error_pu = survey.planning_error_pu()
    return error_pu is not None and error_pu <= _AGREEMENT_PU


def _check_survey(resolved: ResolvedStudy, survey: BaseCaseFlow) -> None:
    problems = Problems()
    for site, place in resolved.sites.items():
        if site.meter not in survey.layout.index_of:
            problems.add(place, f"the bus {site.meter!r} of site {site.name!r} is cut off from the source")
    for entry in resolved.strategies:
        if survey.unsupported and entry.strategy.requires("network"):
            problems.add(
                resolved.document.place("strategies", resolved.study.strategies.index(entry)),
                f"{entry.label} needs the planning model, which cannot represent {survey.unsupported}; "
                "`lasso` needs no model",
            )
    problems.raise_if_any()


def topology_of(prepared: PreparedStudy) -> Topology:
    copy, setup = prepared.copy, prepared.inputs.setup
    feeder = net_topology(copy.net) if isinstance(copy, NetCopy) else glm_topology(copy.glm, copy.wiring)
    return replace(
        feeder,
        bus_of_meter={meter.name: feeder.bus_of_meter[meter.name] for meter in setup.layout.meters},
        meter_of_site={site.name: site.meter for site in setup.sites},
    )
