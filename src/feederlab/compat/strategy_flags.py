"""The flags and queries that `Strategy.requires` and `Strategy.check` have replaced.

They can still be read from any strategy, and a plug-in that sets or overrides them is still obeyed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from feederlab.customers.sites import Site
from feederlab.strategies.base import (
    Enrolment,
    LoadResponsive,
    OptionProblem,
    Requirements,
    ScheduleStrategy,
    Strategy,
    checks_of,
)

Need = Literal["forecast", "network", "rehearsal", "history"]

_FIELD_OF_NEED = {"forecast": "forecast", "network": "network", "rehearsal": "verification", "history": "history"}
_FLAGS = ("has_vehicles", "sees_only_meters", "sets_prices", "keeps_order")
_QUERIES = ("own_needs", "ignores_yesterday", "estimator_file", "wanted_overestimate")
_CHECKS = ("option_problems", "site_problems")


def _install() -> None:
    for name in ("needs", *_FLAGS):
        setattr(Strategy, name, _Flag(name))
        for kind in (Strategy, LoadResponsive, ScheduleStrategy):
            kind.__class_vars__.add(name)  # or pydantic would take a plug-in's flag for a field
    for name in (*_QUERIES, *_CHECKS):
        setattr(Strategy, name, getattr(_Queries, name))
    Strategy.__pydantic_init_subclass__ = classmethod(_translate)  # type: ignore[assignment,method-assign]
    Requirements.__call__ = _requires  # type: ignore[method-assign]


class _Translated(property):
    """The `requires` of a class that has the old flags."""


def _own_requirements(strategy: Strategy) -> Requirements:
    """Without any that come from old flags, which may themselves have been read from here."""
    found = (vars(kind).get("requires") for kind in type(strategy).__mro__)
    own = next(each for each in found if each is not None and not isinstance(each, _Translated))
    requirements: Requirements = own.__get__(strategy) if isinstance(own, property) else own
    return requirements


class _Flag:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, strategy: Strategy | None, kind: type[Strategy]) -> Any:
        requirements = _own_requirements(strategy or _stand_in(kind))
        if self._name == "needs":
            return frozenset(need for need, name in _FIELD_OF_NEED.items() if getattr(requirements, name))
        return getattr(requirements, self._name)


def _stand_in(kind: type[Strategy]) -> Strategy:
    """An instance with the default options, even of an abstract class, since `requires` may look at the options."""
    abstract = kind.__abstractmethods__
    kind.__abstractmethods__ = frozenset()
    try:
        return kind.model_construct()
    finally:
        kind.__abstractmethods__ = abstract


class _Queries:
    def own_needs(self: Any) -> frozenset[Need]:
        return frozenset(self.needs)

    def ignores_yesterday(self: Any) -> bool:
        return not _own_requirements(self).yesterday

    def estimator_file(self: Any) -> Path | None:
        return _own_requirements(self).estimator_file

    def wanted_overestimate(self: Any) -> float:
        return _own_requirements(self).overestimate

    def option_problems(self: Any, classes: set[str], used_classes: set[str]) -> Iterator[tuple[str, str]]:
        return iter(_own_problems(self, Enrolment(classes, used_classes)))

    def site_problems(self: Any, sites: Sequence[Site]) -> Iterator[tuple[str, str]]:
        classes = {site.site_class for site in sites}
        of_options = _own_problems(self, Enrolment(classes, classes))
        return (found for found in _own_problems(self, Enrolment(classes, classes, sites)) if found not in of_options)


def _own_problems(strategy: Strategy, study: Enrolment) -> list[OptionProblem]:
    own_check = next(check for check in checks_of(type(strategy)) if check is not _translated_check)
    return list(own_check(strategy, study) or ())


def _translated_check(self: Any, study: Enrolment) -> Iterator[OptionProblem]:
    for option, message in (*self.option_problems(study.classes, study.used_classes), *self.site_problems(study.sites)):
        yield OptionProblem(option, message)


def _requires(requirements: Requirements, need: Need) -> bool:
    return bool(getattr(requirements, _FIELD_OF_NEED[need]))


def _translate(kind: type[Strategy], /, **_: Any) -> None:
    inherited = {each for base in kind.__bases__ if issubclass(base, Strategy) for each in base.__mro__}
    own = {name for each in kind.__mro__ if each not in inherited for name in vars(each)}  # with its plain mixins'
    if "check" not in own and own & set(_CHECKS):
        kind.check = _translated_check  # type: ignore[method-assign]
    if "requires" in own or not own & {"needs", "parts", *_FLAGS, *_QUERIES}:
        return

    def requires(self: Any) -> Requirements:
        changes = {name: getattr(self, name) for name in _FLAGS if name in own}
        if own & {"needs", "own_needs"}:
            changes |= {name: need in self.own_needs() for need, name in _FIELD_OF_NEED.items()}
        if "ignores_yesterday" in own:
            changes["yesterday"] = not self.ignores_yesterday()
        if "estimator_file" in own:
            changes["estimator_file"] = self.estimator_file()
        if "wanted_overestimate" in own:
            changes["overestimate"] = self.wanted_overestimate()
        found: Requirements = replace(super(kind, self).requires, **changes)
        for part in self.parts():
            if part is not self:
                found = found.building_on(part.requires)
        return found

    kind.requires = _Translated(requires)  # type: ignore[method-assign,assignment]


_install()
