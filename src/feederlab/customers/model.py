"""The interface of a customer model: one method, from what a site sees in a step to what it draws."""

from abc import abstractmethod
from dataclasses import dataclass, field
from datetime import datetime
from types import GenericAlias
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, TypeAdapter, ValidationInfo

from feederlab.core.arrays import Floats
from feederlab.core.plugins import CUSTOMERS, load_class, origin_of
from feederlab.core.spec import Spec, split_choice
from feederlab.customers.sites import Site
from feederlab.customers.status import SiteStatus


@dataclass(frozen=True)
class SiteStep:
    """All that a site knows as a step begins.

    Attributes
    ----------
    site : Site
    time : datetime
        When the step begins.
    step_h : float
        How long it lasts.
    setpoint_kw, setpoint_kvar : float
        What its devices would draw without the model: their plan, any catching up, and the DSO's controls.
    voltage_pu : float or None
        On its meter's lowest phase in the step before, if there was one.
    beta, alpha : ndarray
        Its price intercept and its price slope, from this step to the day's end.
    status : SiteStatus
        What is plugged in, when it leaves, and the energy that is still due.
    """

    site: Site
    time: datetime
    step_h: float
    setpoint_kw: float
    setpoint_kvar: float
    voltage_pu: float | None
    beta: Floats
    alpha: Floats
    status: SiteStatus = field(default_factory=SiteStatus)


class CustomerModel(Spec):
    """How a site behaves in each step. Subclass it and define `draw`; its fields are its options in the study file.

    Each site has an instance of its own, which can keep state in a pydantic `PrivateAttr`.
    """

    @abstractmethod
    def draw(self, now: SiteStep) -> complex:
        """Decide what the site's devices draw in this step.

        Parameters
        ----------
        now : SiteStep
            What the site knows.

        Returns
        -------
        complex
            The kW, with any kvar as the imaginary part. The kW are held to what the site's devices can take or give,
            unless its class has no devices.
        """


def choose_model(choice: object, context: dict[str, Any] | None = None) -> CustomerModel:
    if isinstance(choice, CustomerModel):
        return choice
    name, options = split_choice(choice, "model")
    by_name: Any = GenericAlias(dict, (str, load_class(name, CUSTOMERS, CustomerModel, context)))  # type: ignore[type-abstract]
    chosen: CustomerModel = TypeAdapter(by_name).validate_python({name: options}, context=context)[name]
    return chosen


def describe_model(model: CustomerModel) -> dict[str, Any]:
    """The inverse of `choose_model`."""
    origin = origin_of(type(model))
    assert origin
    return {origin.reference: model.model_dump(mode="json", exclude_none=True)}


def _choose(choice: object, info: ValidationInfo) -> CustomerModel:
    return choose_model(choice, info.context)


ChosenModel = Annotated[CustomerModel, PlainValidator(_choose), PlainSerializer(describe_model)]
