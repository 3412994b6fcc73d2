"""A retail tariff: the keys of its file. docs/tariffs.md describes them for users."""

from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from feederlab.core.spec import Spec
from feederlab.inputs.sources import PriceSource
from feederlab.tariffs import times
from feederlab.tariffs.charges import (
    Amount,
    Dates,
    DemandCharge,
    EnergyRate,
    ExportPrice,
    Lrp,
    Netting,
    OneOrMore,
    Subscription,
    Times,
    WindowSeconds,
    spelt_for,
)
from feederlab.tariffs.checks import faults

TARIFF_FORMAT = 1

_TIMES = TypeAdapter[tuple[Times, ...]](OneOrMore[Times])


def _period(value: object) -> object:
    if not isinstance(value, str):
        return _TIMES.validate_python(value)
    if value.strip().lower() != "otherwise":
        raise ValueError(f"expected `otherwise` or times such as {{hours: 16:00-21:00}}, found {value!r}")
    return "otherwise"


Period = Annotated[
    tuple[Times, ...] | Literal["otherwise"], PlainValidator(_period), PlainSerializer(lambda period: period)
]


class Tariff(Spec):
    """Valid once made: its seasons, periods and energy rates each cover every moment exactly once."""

    format_version: int = TARIFF_FORMAT
    name: str = "tariff"
    source: str | None = None
    dated: str | None = None
    currency: str | None = None
    notes: OneOrMore[str] = ()
    not_billed: OneOrMore[str] = ()
    """Parts of the real tariff that this one leaves out. Every bill names them."""

    billing_day: Annotated[int, Field(ge=1, le=28)] = 1
    seasons: dict[str, Dates] = Field(default_factory=dict)
    holidays: OneOrMore[Annotated[str, spelt_for(times.holiday_test)]] = ()
    holidays_observed: Literal["monday", "nearest-weekday", "next-weekday"] | None = None
    periods: dict[str, Period] = Field(default_factory=dict)

    energy: OneOrMore[EnergyRate] = ()
    surcharges: OneOrMore[EnergyRate] = ()
    lrp: Lrp | None = None
    export_per_kwh: ExportPrice = 0.0
    netting: Netting = "reading"
    carry_credit_until: Annotated[str, spelt_for(times.month_number)] | None = None

    demand_window: WindowSeconds = Field(default="15min")  # type: ignore[assignment]
    demand: OneOrMore[DemandCharge] = ()
    subscription: Subscription | None = None
    fixed: Amount | None = None
    minimum: Amount | None = None

    def price_sources(self) -> list[PriceSource]:
        """Those of its prices that are series over time."""
        prices = [self.export_per_kwh, self.lrp and self.lrp.alpha_per_kwh2]
        prices += [price for rate in (*self.energy, *self.surcharges) for price in (rate.per_kwh, rate.export_per_kwh)]
        return [price for price in prices if isinstance(price, PriceSource)]

    @field_validator("format_version")
    @classmethod
    def _known_format(cls, version: int) -> int:
        if version != TARIFF_FORMAT:
            raise ValueError(f"this feederlab reads version {TARIFF_FORMAT}; a later one may read this tariff")
        return version

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        details = [
            InitErrorDetails(type=PydanticCustomError("tariff", "{text}", {"text": text}), loc=keys, input=None)
            for keys, text in faults(self)
        ]
        if details:
            raise ValidationError.from_exception_data(type(self).__name__, details)
        return self
