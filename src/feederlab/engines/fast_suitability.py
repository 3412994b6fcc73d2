"""Refuses, by name, what the planning model cannot stand in for."""

from feederlab.core.errors import InputError, Place, Problems
from feederlab.engines.base_case import BaseCaseFlow
from feederlab.engines.gridlabd.working_copy import WorkingCopy, follows_voltage, is_automatic
from feederlab.engines.pandapower.base_case import NetCopy

_REFUSAL = "the fast engine cannot represent"
_WORST_AGREEMENT_PU = 1e-3
"""Beyond this the model has the network itself wrong, and a shift to the survey would only hide that."""

_REACTING = (
    (is_automatic, "which acts by itself", "fix it with feeder.set"),
    (follows_voltage, "whose power follows the voltage", "replace it with feeder.loads"),
)


def check_model(copy: WorkingCopy | NetCopy, feeder: Place) -> None:
    """Before the survey, which can be long."""
    if isinstance(copy, NetCopy):
        raise InputError.at(feeder, f"{_REFUSAL} a pandapower net, which pandapower solves; leave the engine out")
    problems = Problems()
    for reacts, how, remedy in _REACTING:
        if found := list(filter(reacts, copy.glm.objects())):
            first, more = found[0], f", nor {len(found) - 1:,} more" * (len(found) > 1)
            what = f"{first.kind} {first.name!r}, {how}{more}"
            problems.add(first.place or feeder, f"{_REFUSAL} {what}; {remedy}, or use the engine gridlabd")
    problems.raise_if_any()


def check_agreement(survey: BaseCaseFlow, feeder: Place) -> None:
    error_pu = survey.planning_error_pu()
    if survey.unsupported:
        what = survey.unsupported
    elif error_pu is None:
        what = "this feeder: it finds no solution at the first step"
    elif error_pu > _WORST_AGREEMENT_PU:
        what = f"this feeder: it is {error_pu:.1e} pu from GridLAB-D at the first step"
    else:
        return
    raise InputError.at(feeder, f"{_REFUSAL} {what}; use the engine gridlabd")
