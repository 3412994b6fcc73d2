"""The keys of a study file. docs/study-file.md describes them for users."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ModelWrapValidatorHandler,
    NonNegativeFloat,
    NonNegativeInt,
    PlainSerializer,
    PlainValidator,
    PositiveFloat,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticKnownError

from feederlab.core.errors import InputError, suggestion
from feederlab.core.outside import FederateName, OutsideFederate
from feederlab.core.spec import DataFile, OneOrMore, Seconds, Share, Spec, StudyFile, StudyPath
from feederlab.core.window import PEAK_HOURS, WindowText
from feederlab.customers.model import ChosenModel
from feederlab.engines.gridlabd.glm.guards import Allowed, Kept
from feederlab.engines.pandapower.net import TEST_CASES
from feederlab.hardware.keys import Hardware
from feederlab.inputs.sessions.source import RecordSource
from feederlab.inputs.sources import PowerSource, PriceSource
from feederlab.simulation.real_time import RealTime
from feederlab.simulation.uncertainty import Forecast, MeterErrors
from feederlab.strategies.base import Strategy
from feederlab.strategies.choice import Labelled as Labelled
from feederlab.strategies.choice import (
    choose_strategy,
    describe_strategy,
    split_choice,
    strategy_class,
    strategy_reference,
)
from feederlab.study.devices import Battery, SitePower, V2gVehicles
from feederlab.study.from_python import with_changes
from feederlab.study.period import Period as Period
from feederlab.supervision.hosts import Hosts
from feederlab.tariffs.choice import TariffChoice

STUDY_FORMAT = 1
MAX_CUSTOMER_PROCESSES = 64


def _glm_text(value: str) -> str:
    if re.search(r"[;{}\"#$`\x00-\x1f]|//", value) or not value.strip():
        raise ValueError(f'{value!r} cannot go into a GLM: it must not be empty, or hold ; {{ }} " # $ ` or //')
    return value


def _property_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][\w.]*", name, re.ASCII) or name in ("name", "object"):
        raise ValueError(f"{name!r} is not a property that can be set")
    return name


def _case_or_file(value: object, info: ValidationInfo) -> object:
    if value in TEST_CASES:
        return value
    if not str(value).lower().endswith((".json", ".json.gz")):
        hint = suggestion(str(value), TEST_CASES) or f"; the cases are {', '.join(TEST_CASES)}"
        raise ValueError(f"{value!r} is neither a .json file nor a test case{hint}")
    return TypeAdapter(StudyFile).validate_python(value, context=info.context)


class Feeder(Spec):
    """A study's `feeder`: the model, and the base load and generation on it.

    Parameters
    ----------
    glm : str or pathlib.Path
        The main GLM.
    pandapower : str or pathlib.Path, optional
        In place of `glm`, a pandapower test case such as ``case14``, or a JSON file.
    loads, solar : PowerSource, pandas.DataFrame or a list of them, optional
        Power over time that replaces the demand of the loads that it names, and generation that is taken off it.
    source_voltage_pu : float, optional
        Holds the source at this voltage; by default the model's own.
    set : dict, optional
        GLM properties by class or object name, such as ``{"capacitor": {"switchA": "CLOSED"}}``.
    search_path, skip_includes, keep, allow : list, optional
        How the GLM is read; see docs/study-file.md.
    tolerance_pu : float, default 1e-4
        The change between sweeps at which the FBS solver stops.

    Examples
    --------
    >>> Feeder(glm="my_feeder.glm", loads=PowerSource(file=loads_kw, power_factor=0.95))
    """

    pandapower: Annotated[str | StudyFile, PlainValidator(_case_or_file), PlainSerializer(str)] | None = None
    glm: StudyFile | None = None
    search_path: OneOrMore[StudyPath] | None = None
    skip_includes: OneOrMore[str] = Field(default_factory=list)
    keep: OneOrMore[Kept] = Field(default_factory=list)
    allow: OneOrMore[Allowed] = Field(default_factory=list)
    source_voltage_pu: Annotated[float, Field(ge=0.8, le=1.2)] | None = None
    set: dict[str, dict[Annotated[str, AfterValidator(_property_name)], Annotated[str, AfterValidator(_glm_text)]]] = (
        Field(default_factory=dict)
    )
    loads: OneOrMore[PowerSource] = Field(default_factory=list)
    solar: OneOrMore[PowerSource] = Field(default_factory=list)
    tolerance_pu: Annotated[float, Field(ge=1e-10, le=1e-2)] = 1e-4

    @field_validator("glm", "search_path", "skip_includes", "keep", "allow", "set", "tolerance_pu")
    @classmethod
    def _suits_the_model(cls, value: object, info: ValidationInfo) -> object:
        key = info.field_name or ""
        if info.data.get("pandapower") and value != cls.model_fields[key].get_default(call_default_factory=True):
            raise ValueError("this key is for a GLM, and cannot be used with feeder.pandapower")
        if key == "glm" and value is None and "pandapower" in info.data and not info.data["pandapower"]:
            raise PydanticKnownError("missing")
        return value


class Limits(Spec):
    """A study's `limits`: what must hold.

    Parameters
    ----------
    voltage_pu : (float, float), default (0.95, 1.05)
        The lower and the upper limit at every customer phase.
    head_kva : float, optional
        The rating of the feeder head.
    transformer_kva, line_a : dict of str to float, optional
        Ratings in kVA and in A by object name, which win over the model's.
    model_ratings : bool, default True
        Whether the ratings that the GLM states count.
    loading_pu : float, default 1.0
        The share of every rating that may be used.

    Examples
    --------
    >>> Limits(voltage_pu=(0.96, 1.04), head_kva=5000)
    """

    voltage_pu: tuple[float, float] = (0.95, 1.05)
    head_kva: PositiveFloat | None = None
    transformer_kva: dict[str, PositiveFloat] = Field(default_factory=dict)
    line_a: dict[str, PositiveFloat] = Field(default_factory=dict)
    model_ratings: bool = True
    loading_pu: Annotated[float, Field(ge=0.1, le=3)] = 1.0

    @field_validator("voltage_pu")
    @classmethod
    def _plausible(cls, limits: tuple[float, float]) -> tuple[float, float]:
        if not 0.5 <= limits[0] < limits[1] <= 1.5:
            raise ValueError("give the lower limit and then the upper one, in per unit, such as [0.95, 1.05]")
        return limits


class EvFleet(Spec):
    """Identical EVs at each site of a class, which charge every day of the week.

    Parameters
    ----------
    vehicles : int
        How many there are at each site.
    charger_kw : float
        The most that one vehicle draws.
    daily_kwh : float
        The energy that one vehicle wants each day.
    window : str
        When they are plugged in, by the local clock. It may run overnight, as ``18:00-07:00`` does.

    Examples
    --------
    >>> EvFleet(vehicles=200, charger_kw=7.2, daily_kwh=20, window="07:00-19:00")
    """

    vehicles: NonNegativeInt
    charger_kw: PositiveFloat
    daily_kwh: NonNegativeFloat
    window: WindowText


_Tariff = Annotated[TariffChoice, BeforeValidator(lambda value: str(value) if isinstance(value, Path) else value)]


class CustomerClass(Spec):
    """What every site of one class has: its devices, its meter and its tariffs.

    Parameters
    ----------
    ev_fleet : EvFleet, optional
    records : RecordSource or pandas.DataFrame, optional
        Measured charging sessions.
    v2g_fleet : V2gVehicles, optional
    battery : Battery, optional
    pv, ev_load : SitePower or pandas.Series, optional
        What its PV can give, and charging that nothing can move.
    meter : {"shared", "separate", "submeter"}, default "shared"
        Whether the EVs share the building's meter.
    tariff, ev_tariff : str or pathlib.Path, optional
        The retail tariffs of the building's meter and of the EVs': shipped names, or files.
    breaker_kw, export_limit_kw : float, optional
        The most that building and devices may draw, and give, together.
    owns_building : bool, default True
        Whether the load at a site's bus is its own.
    income_per_year : float, optional
        Of each site, for its energy burden.
    model : CustomerModel, optional
        A behaviour of your own.

    Examples
    --------
    >>> CustomerClass(ev_fleet=fleet, battery=Battery(capacity_kwh=100, charge_kw=50), tariff="b-10")
    """

    ev_fleet: EvFleet | None = None
    records: RecordSource | None = None
    v2g_fleet: V2gVehicles | None = None
    battery: Battery | None = None
    pv: SitePower | None = None
    ev_load: SitePower | None = None
    owns_building: bool = True
    income_per_year: PositiveFloat | None = None
    model: ChosenModel | None = None
    meter: Literal["shared", "separate", "submeter"] = "shared"
    breaker_kw: PositiveFloat | None = None
    export_limit_kw: NonNegativeFloat | None = None
    tariff: _Tariff | None = None
    ev_tariff: _Tariff | None = None

    @property
    def has_devices(self) -> bool:
        """Beside a pooled fleet."""
        return any((self.records, self.v2g_fleet, self.battery, self.pv, self.ev_load))

    @model_validator(mode="after")
    def _has_a_purpose(self) -> Self:
        if not (self.ev_fleet or self.has_devices or self.tariff or self.model):
            raise ValueError("a class needs ev_fleet, records, v2g_fleet, ev_load, battery, pv or at least a tariff")
        if self.ev_tariff and self.meter == "shared":
            raise ValueError("ev_tariff needs a meter for the vehicles: set `meter` to separate or submeter")
        return self


class _OfClass(Spec):
    @model_validator(mode="wrap")  # so that it comes before the check for unknown keys
    @classmethod
    def _class_by_its_field(cls, keys: object, handler: ModelWrapValidatorHandler[Self]) -> Self:
        """`class` cannot be the name of an argument in Python, so `site_class` stands for it."""
        if isinstance(keys, dict) and "class" not in keys:
            keys = {"class" if key == "site_class" else key: value for key, value in keys.items()}
        return handler(keys)


class ListedSite(_OfClass):
    """A customer with EVs or other devices.

    Parameters
    ----------
    name : str
    bus : str
        A load of the feeder, the node or meter that one hangs on, or a bus with no load.
    site_class : str
        The name of its `CustomerClass`. A study file writes ``class``.

    Examples
    --------
    >>> ListedSite(name="campus", bus="load_671", site_class="office")
    """

    name: Annotated[str, Field(min_length=1)]
    bus: str
    site_class: str = Field(alias="class")


def _file_or_list(value: object, info: ValidationInfo) -> object:
    kind: Any = list[ListedSite] if isinstance(value, list | tuple) else DataFile
    return TypeAdapter(kind).validate_python(value, context=info.context)


Sites = Annotated[StudyFile | list[ListedSite], PlainValidator(_file_or_list), PlainSerializer(lambda sites: sites)]


class Placement(_OfClass):
    """Sites at a seeded share of the customers that have none yet.

    Parameters
    ----------
    site_class : str
        The name of their `CustomerClass`. A study file writes ``class``.
    share : float
        Above 0 and at most 1. A larger share keeps the sites of a smaller one.
    service : {"any", "three-phase", "split-phase", "other"}, default "any"
        The customers among whom they are placed.

    Examples
    --------
    >>> Placement(site_class="home", share=0.25, service="split-phase")
    """

    site_class: str = Field(alias="class")
    share: Annotated[float, Field(gt=0, le=1)]
    service: Literal["any", "three-phase", "split-phase", "other"] = "any"


class StudyCustomers(Spec):
    """A study's `customers`: who charges, and where.

    Parameters
    ----------
    classes : dict of str to CustomerClass
    sites : list of ListedSite, pandas.DataFrame, str or pathlib.Path, optional
        A table has the columns ``name``, ``bus`` and ``class``.
    place : Placement or a list of them, optional
    total_vehicles : int, optional
        Scales all pooled fleets in proportion to this many vehicles.
    ignoring_prices : float, default 0.0
        The seeded share of sites that charge on arrival, whatever the price.
    processes : int, default 1
        How many customer federates there are. Results do not depend on it.
    solver : {"exact", "cvxpy"}, default "exact"
        ``cvxpy`` is a slow cross-check.

    Examples
    --------
    >>> StudyCustomers(classes={"home": home}, place=Placement(site_class="home", share=0.25))
    """

    classes: dict[str, CustomerClass] = Field(default_factory=dict)
    sites: Sites = Field(default_factory=list)
    place: OneOrMore[Placement] = Field(default_factory=list)
    total_vehicles: Annotated[int, Field(ge=0, le=10**9)] | None = None
    ignoring_prices: Share = 0.0
    processes: Annotated[int, Field(ge=1, le=MAX_CUSTOMER_PROCESSES)] = 1
    solver: Literal["exact", "cvxpy"] = "exact"


class Supervision(Spec):
    idle_timeout: Seconds = Field(default="20s")  # type: ignore[assignment]
    stall_timeout: Seconds = Field(default="10min")  # type: ignore[assignment]


def _labelled(choice: object, info: ValidationInfo) -> Labelled:
    if isinstance(choice, type) and issubclass(choice, Strategy):
        choice = strategy_reference(choice)
    if isinstance(choice, Strategy):
        choice = Labelled(label=strategy_class(strategy_reference(type(choice))).name, strategy=choice)
    if isinstance(choice, Labelled):
        _check_label(choice.label)
        return choice
    name, options = split_choice(choice)
    label = options.pop("label") if "label" in options else strategy_class(name, info.context).name
    _check_label(label)
    return Labelled(label=label, strategy=choose_strategy({name: options}, info.context))


def _check_label(label: object) -> None:
    # It names a folder, and appears in plots.
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", str(label)) or str(label).lower() == "inputs":
        raise ValueError(f"{label!r} cannot be a label: use letters, digits, - and _, and not the word inputs")


def _describe(entry: Labelled) -> dict[str, Any]:
    return {name: {"label": entry.label, **options} for name, options in describe_strategy(entry.strategy).items()}


class Study(Spec):
    """A feeder, its customers, a period and the strategies to compare: the keys of a study file, as an object.

    It cannot be altered; `changed` makes a copy. Any section may be given as a dict of its keys, and paths are
    relative to the working folder. docs/study-file.md describes every key.

    Parameters
    ----------
    period : Period
    feeder : Feeder
    prices : PriceSource, pandas.Series or pandas.DataFrame
        The market price of energy.
    strategies : list
        Each is a name such as ``"day-ahead"``, ``{name: {option: value}}``, a `Strategy` or a `Labelled` one.
    customers : StudyCustomers, optional
    limits : Limits, optional
    name : str, optional
        The report's title.
    seed : int, default 0
        The same study and seed give the same tables.
    forecast, meter_errors : dict, optional
        How wrong the DSO's forecasts and meter readings are. By default they are perfect.
    prorate_bills : bool, default False
        Whether a part month pays only its share of a tariff's monthly charges.
    peak_hours : str, default "12:00-18:00"
        The system's peak on every day.
    run, hosts, outside, hardware, real_time : dict, optional
        Deadlines, other machines, federates of your own, devices in the loop, and pacing by the wall clock.

    Raises
    ------
    pydantic.ValidationError
        If a key is wrong, as every section does. `read_study` takes the same keys in a dict, and raises `InputError`.

    Examples
    --------
    >>> study = Study(
    ...     period=Period(start="2024-07-01", days=1, timezone="America/Los_Angeles"),
    ...     feeder=Feeder(glm=feederlab.shipped_file("ieee13.glm")),
    ...     prices=PriceSource(daily=[0.1] * 24),
    ...     strategies=["no-ev"],
    ... )
    """

    format_version: int = STUDY_FORMAT
    name: str | None = None
    seed: NonNegativeInt = 0
    period: Period
    feeder: Feeder
    limits: Limits = Limits()
    prices: PriceSource
    customers: StudyCustomers = StudyCustomers()
    forecast: Forecast = Forecast()
    meter_errors: MeterErrors = MeterErrors()
    prorate_bills: bool = False
    peak_hours: WindowText = PEAK_HOURS
    strategies: Annotated[
        list[Annotated[Labelled, PlainValidator(_labelled), PlainSerializer(_describe)]], Field(min_length=1)
    ]
    run: Supervision = Supervision()
    hosts: Hosts | None = None
    outside: dict[FederateName, OutsideFederate] = Field(default_factory=dict)
    hardware: dict[FederateName, Hardware] = Field(default_factory=dict)
    real_time: RealTime | None = None

    def changed(self, changes: Mapping[str, Any] | None = None, /, **sections: Any) -> "Study":
        """Make a validated copy with some keys changed. The study itself stays as it is.

        A dict is merged into the section that is there, key by key, but replaces a list. None takes a key out, which
        brings back its default. Any other value replaces what is there. New paths are relative to the working folder.

        Parameters
        ----------
        changes : dict, optional
            Values by dotted key, such as ``"period.days"``. An item of a list is ``"customers.sites[0].bus"``, and
            without the index every item is changed. A strategy goes by its label: ``"strategies.lrp-optimal.credits"``.
        **sections
            Values by top-level key, such as ``seed=3`` or ``period={"days": 2}``.

        Returns
        -------
        Study

        Raises
        ------
        InputError
            With every key that is unknown or has a wrong value.

        Examples
        --------
        >>> study = feederlab.read_study("ieee13")
        >>> larger = study.changed({"customers.classes.office.ev_fleet.vehicles": 300}, period={"days": 2})
        """
        if not isinstance(changes, Mapping | None):
            raise InputError.at(None, f"give the changes as a dict, such as {{'period.days': 2}}, not {changes!r}")
        return with_changes(self, {**(changes or {}), **sections}).validate(Study)

    def movable_federates(self, sites: int) -> list[str]:
        """Those that `hosts` may place."""
        customers = [f"customers-{index + 1}" for index in range(min(self.customers.processes, max(sites, 1)))]
        return ["feeder", *customers, *self.hardware]

    def outside_federates(self) -> dict[str, tuple[str, ...]]:
        """Each one's sites, by its name."""
        bridges = {name: (device.site,) for name, device in self.hardware.items()}
        return {name: tuple(federate.sites) for name, federate in self.outside.items()} | bridges

    def settings(self) -> dict[str, Any]:
        """With every default filled in. Saved as a file, it runs again."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def history_days_for(self, strategy: Strategy) -> int:
        """How many days its federation simulates before the first."""
        return self.forecast.history_days_for(strategy.requires, self.period.history_days)

    def misjudges_energy(self, strategy: Strategy) -> bool:
        """Whether its schedules may be for more or less energy than the vehicles want, or can take."""
        has_breakers = any(site_class.breaker_kw for site_class in self.customers.classes.values())
        return self.forecast.misjudges_energy(strategy.requires, has_breakers=has_breakers)

    @field_validator("format_version")
    @classmethod
    def _known_format(cls, version: int) -> int:
        if version != STUDY_FORMAT:
            raise ValueError(f"this feederlab reads version {STUDY_FORMAT}; a later one may read this study")
        return version
