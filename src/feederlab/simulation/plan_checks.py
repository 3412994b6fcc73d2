"""Says what is wrong with a plug-in's answers, before another federate trips over them."""

import numpy as np

from feederlab.core.errors import RunError, suggestion
from feederlab.simulation.setup import Setup
from feederlab.strategies.base import Day, Plan
from feederlab.strategies.controls import Controls


def check_plan(plan: object, day: Day) -> None:
    what, shape = f"the plan for {day.calendar.date_of(day.index)}", day.charging.max_kwh.shape
    if not isinstance(plan, Plan):
        raise RunError(f"{what} must be a Plan, and not {type(plan).__name__}")
    arrays = {"schedule_kwh": plan.schedule_kwh} | (vars(plan.prices) if plan.prices else {})
    for name, array in ((name, array) for name, array in arrays.items() if array is not None):
        if not isinstance(array, np.ndarray) or array.shape != shape:
            raise RunError(f"{name} of {what} must be an array of {shape[0]} sites by {shape[1]} steps")
        if not np.isfinite(array).all() or (name == "alpha" and (array < 0).any()):
            raise RunError(f"{name} of {what} has a value that is {'negative, or ' * (name == 'alpha')}not a number")


def check_controls(controls: object, setup: Setup, when: str) -> Controls:
    what, names = f"the controls for {when}", {site.name for site in setup.sites}
    if not isinstance(controls, Controls | None):
        raise RunError(f"{what} must be Controls or None")
    controls = controls or Controls()
    for name in sorted((controls.max_kw | controls.kvar).keys() - names):
        raise RunError(f"{what} name a site {name!r}, which the study does not have{suggestion(name, names)}")
    for site in (site for site in setup.sites if site.name in controls.max_kw):
        if (equipment := setup.equipment.get(site.site_class)) and equipment.may_export:
            raise RunError(f"{what} limit {site.name!r}, whose storage or PV can only be planned a day ahead")
    return controls
