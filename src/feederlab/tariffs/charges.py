"""The sections of a tariff file: when a charge applies, and what it costs. docs/tariffs.md describes them."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    FiniteFloat,
    NonNegativeFloat,
    NonNegativeInt,
    PlainSerializer,
    PlainValidator,
    PositiveFloat,
    TypeAdapter,
    ValidationInfo,
    model_validator,
)

from feederlab.core.spec import Seconds, Spec
from feederlab.inputs.sources import PriceSource
from feederlab.tariffs import times

_Item = TypeVar("_Item")


def spelt_for(parse: Callable[[str], object]) -> AfterValidator:
    """Keeps text as it was written, once `parse` has accepted it."""

    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


def _price(value: object, info: ValidationInfo) -> float | PriceSource:
    if isinstance(value, dict | PriceSource):
        return PriceSource.model_validate(value, context=info.context)
    return TypeAdapter[float](FiniteFloat).validate_python(value)


def _export_price(value: object, info: ValidationInfo) -> object:
    return "retail" if str(value).strip().lower() == "retail" else _price(value, info)


def _divides_an_hour(window_s: int) -> int:
    if window_s % 60 or 3600 % window_s:
        raise ValueError("give a whole number of minutes that divides an hour, such as 15min or 1h")
    return window_s


OneOrMore = Annotated[
    tuple[_Item, ...], BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
]
"""A list, or its one item alone."""

Dates = OneOrMore[Annotated[str, spelt_for(times.dates_in)]]
Price = Annotated[float | PriceSource, PlainValidator(_price), PlainSerializer(lambda price: price)]
"""A number, or a series over time."""

ExportPrice = Annotated[
    float | PriceSource | Literal["retail"], PlainValidator(_export_price), PlainSerializer(lambda price: price)
]
WindowSeconds = Annotated[Seconds, AfterValidator(_divides_an_hour)]
Netting = Literal["reading", "15min", "30min", "1h", "month"]
"""The span within which exports are taken off imports."""


class Times(Spec):
    """The moments that meet all of its keys. A key that is left out holds always."""

    season: OneOrMore[str] = ()
    dates: Dates = ()
    days: OneOrMore[Annotated[str, spelt_for(times.days_in)]] = ()
    hours: OneOrMore[Annotated[str, spelt_for(times.minutes_in)]] = ()


class Charge(Spec):
    """Applies in any of its seasons, if also in any of its periods and during any of its times."""

    name: str | None = None
    season: OneOrMore[str] = ()
    period: OneOrMore[str] = ()
    during: OneOrMore[Times] = ()

    @property
    def label(self) -> str:
        """Its name on a bill."""
        chosen = " ".join(filter(None, ["/".join(self.season), "/".join(self.period)]))
        return self.name or chosen or ("set times" if self.during else "any time")


class EnergyTier(Spec):
    per_kwh: float
    up_to_kwh: PositiveFloat | None = None
    """In a billing month."""
    up_to_kwh_per_day: PositiveFloat | None = None


class EnergyRate(Charge):
    per_kwh: Price | None = None
    tiers: tuple[EnergyTier, ...] = ()
    tier_basis: Literal["own", "total"] = "own"
    """Whether tiers count this rate's energy, or that of all energy rates, of which it then takes its share."""
    export_per_kwh: ExportPrice | None = None
    netting: Netting | None = None

    @model_validator(mode="after")
    def _one_price(self) -> Self:
        _check_price_or_tiers("per_kwh", self.per_kwh, self.tiers)
        monthly, daily = [tier.up_to_kwh for tier in self.tiers], [tier.up_to_kwh_per_day for tier in self.tiers]
        if any(monthly) and any(daily):
            raise ValueError("its tiers mix `up_to_kwh` and `up_to_kwh_per_day`; use one of them")
        _check_limits("`up_to_kwh` or `up_to_kwh_per_day`", daily if any(daily) else monthly)
        return self


class DemandTier(Spec):
    per_kw: float
    up_to_kw: PositiveFloat | None = None


class DemandCharge(Charge):
    per_kw: float | None = None
    tiers: tuple[DemandTier, ...] = ()
    window: WindowSeconds | None = None
    counts_exports: bool = False
    """Whether the peak is the largest flow in either direction."""

    @model_validator(mode="after")
    def _one_price(self) -> Self:
        _check_price_or_tiers("per_kw", self.per_kw, self.tiers)
        _check_limits("`up_to_kw`", [tier.up_to_kw for tier in self.tiers])
        return self


class Subscription(Spec):
    """Power bought in whole blocks for a billing month. Phanivong, PhD thesis, 2023, equation 1.7."""

    block_kw: PositiveFloat
    per_block: NonNegativeFloat
    overage_per_kw: NonNegativeFloat
    min_blocks: NonNegativeInt = 0
    max_blocks: NonNegativeInt | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.max_blocks is not None and self.max_blocks < self.min_blocks:
            raise ValueError("`max_blocks` is below `min_blocks`")
        return self


class Amount(Spec):
    """The two add up."""

    per_month: float = 0.0
    per_day: float = 0.0


class Lrp(Spec):
    """The slope of a load-responsive price: x kWh in an interval cost `alpha * x**2` more."""

    alpha_per_kwh2: Price
    interval: WindowSeconds = Field(default="1h")  # type: ignore[assignment]

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if isinstance(self.alpha_per_kwh2, float) and self.alpha_per_kwh2 < 0:
            raise ValueError("`alpha_per_kwh2` cannot be negative")
        return self


def _check_price_or_tiers(key: str, price: object, tiers: Sequence[Spec]) -> None:
    if (price is None) == (not tiers):
        raise ValueError(f"give either `{key}` or `tiers`" + (", not both" if tiers else ""))


def _check_limits(key: str, limits: list[float | None]) -> None:
    given = [limit for limit in limits[:-1] if limit is not None]
    if limits and (limits[-1] is not None or len(given) < len(limits) - 1):
        raise ValueError(f"every tier needs {key} but the last, which has no limit")
    if any(later <= earlier for earlier, later in pairwise(given)):
        raise ValueError("each tier's limit must be above the one before; limits count from zero")
