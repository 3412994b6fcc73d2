"""The keys of a study file. docs/study-file.md describes them for users."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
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

from feederlab.core.errors import suggestion
from feederlab.core.outside import FederateName, OutsideFederate
from feederlab.core.spec import OneOrMore, Seconds, Share, Spec, StudyFile, StudyPath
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
from feederlab.strategies.choice import choose_strategy, describe_strategy, split_choice, strategy_class
from feederlab.study.devices import Battery, SitePower, V2gVehicles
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
    vehicles: NonNegativeInt
    charger_kw: PositiveFloat
    daily_kwh: NonNegativeFloat
    window: WindowText


class CustomerClass(Spec):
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
    tariff: TariffChoice | None = None
    ev_tariff: TariffChoice | None = None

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


class ListedSite(Spec):
    name: Annotated[str, Field(min_length=1)]
    bus: str
    site_class: str = Field(alias="class")


def _file_or_list(value: object, info: ValidationInfo) -> object:
    kind: Any = list[ListedSite] if isinstance(value, list) else StudyFile
    return TypeAdapter(kind).validate_python(value, context=info.context)


Sites = Annotated[StudyFile | list[ListedSite], PlainValidator(_file_or_list), PlainSerializer(lambda sites: sites)]


class Placement(Spec):
    """Sites at a seeded share of the customers that have none yet."""

    site_class: str = Field(alias="class")
    share: Annotated[float, Field(gt=0, le=1)]
    service: Literal["any", "three-phase", "split-phase", "other"] = "any"


class StudyCustomers(Spec):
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


class Labelled(Spec):
    label: str
    strategy: Strategy


def _labelled(choice: object, info: ValidationInfo) -> Labelled:
    name, options = split_choice(choice)
    label = options.pop("label") if "label" in options else strategy_class(name, info.context).name
    # It names a folder, and appears in plots.
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", str(label)) or str(label).lower() == "inputs":
        raise ValueError(f"{label!r} cannot be a label: use letters, digits, - and _, and not the word inputs")
    return Labelled(label=label, strategy=choose_strategy({name: options}, info.context))


def _describe(entry: Labelled) -> dict[str, Any]:
    return {name: {"label": entry.label, **options} for name, options in describe_strategy(entry.strategy).items()}


class Study(Spec):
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
        if strategy.requires("history"):
            return self.period.history_days
        return self.forecast.history_days if strategy.requires("forecast") else 0

    def misjudges_energy(self, strategy: Strategy) -> bool:
        """Whether its schedules may be for more or less energy than the vehicles want, or can take."""
        is_perfect = self.forecast.building.is_perfect and self.forecast.ev_energy.is_perfect
        return strategy.requires("forecast") and not (is_perfect and not strategy.wanted_overestimate())

    @field_validator("format_version")
    @classmethod
    def _known_format(cls, version: int) -> int:
        if version != STUDY_FORMAT:
            raise ValueError(f"this feederlab reads version {STUDY_FORMAT}; a later one may read this study")
        return version
