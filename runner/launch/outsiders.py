"""Prepares a federation for federates that feederlab did not write."""

from typing import Any

from feederlab.core.outside import OUTSIDE_DSO, Launched
from feederlab.results.folder import StrategyFolder, write_json
from feederlab.simulation.setup import Setup
from feederlab.strategies.base import Strategy
from feederlab.study.schema import Study
from feederlab.supervision.hosts import Hosts
from feederlab.supervision.interface import helics_config
from feederlab.supervision.meeting import Meeting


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
