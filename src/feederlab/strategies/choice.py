"""How a study names a strategy: `name`, or `name: {option: value}`."""

from importlib import import_module
from types import GenericAlias
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, TypeAdapter, ValidationInfo

from feederlab.errors import suggestion
from feederlab.strategies.base import ScheduleStrategy, Strategy

BUILT_IN = (
    "no-ev",
    "uncontrolled",
    "day-ahead",
    "profile",
    "lindistflow",
    "ac-dispatch",
    "lasso",
    "lrp-constant",
    "lrp-inverse-rank",
    "lrp-optimal",
    "tariff",
    "reschedule",
    "peak-shave",
    "nodal-icd",
    "nodal-sdid",
    "nodal-direct",
)
"""`some-name` is the class `SomeName` in `some_name.py`, imported only when a study uses it."""


def strategy_class(name: str) -> type[Strategy]:
    if name not in BUILT_IN:
        hint = suggestion(name, BUILT_IN) or f"; choose from {', '.join(BUILT_IN)}"
        raise ValueError(f"there is no strategy {name!r}{hint}")
    module = import_module(f"feederlab.strategies.{name.replace('-', '_')}")
    found: type[Strategy] = getattr(module, name.title().replace("-", ""))
    return found


def split_choice(choice: object) -> tuple[str, dict[str, Any]]:
    if isinstance(choice, str):
        return choice, {}
    if isinstance(choice, dict) and len(choice) == 1:
        ((name, options),) = choice.items()
        if options is None or isinstance(options, dict):
            return name, dict(options or {})
    raise ValueError("write a strategy as its name, or as `name: {option: value}`; check the indentation")


def choose_strategy(choice: object, context: dict[str, Any] | None = None) -> Strategy:
    if isinstance(choice, Strategy):
        return choice
    name, options = split_choice(choice)
    # Validated under its name, so that an error's location follows the study file's nesting.
    by_name: Any = GenericAlias(dict, (str, strategy_class(name)))
    chosen: Strategy = TypeAdapter(by_name).validate_python({name: options}, context=context)[name]
    return chosen


def describe_strategy(strategy: Strategy) -> dict[str, Any]:
    """The inverse of `choose_strategy`."""
    return {strategy.name: strategy.model_dump(mode="json", exclude_none=True)}


def _choose_schedule(choice: object, info: ValidationInfo) -> ScheduleStrategy:
    strategy = choose_strategy(choice, info.context)
    if not isinstance(strategy, ScheduleStrategy):
        usable = ", ".join(name for name in BUILT_IN if issubclass(strategy_class(name), ScheduleStrategy))
        raise ValueError(f"{strategy.name} makes no charging schedule to aim at; choose from {usable}")
    return strategy


ChosenSchedule = Annotated[ScheduleStrategy, PlainValidator(_choose_schedule), PlainSerializer(describe_strategy)]
