"""One vehicle's visit to a charger."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ChargingSession:
    """One vehicle's stay at a charger. Times are seconds since 1970 UTC."""

    name: str
    arrival_s: int
    departure_s: int
    kwh: float
    max_kw: float
    charger: str | None = None
    site: str | None = None
    """The one site where it took place. Without it, every site of the class has this stay."""
    progress: tuple[tuple[int, float], ...] = ()
    """How it was charged: seconds since arrival and the kWh by then, from (0, 0) on, with steady power in between.

    Without it, at `max_kw` from arrival.
    """
