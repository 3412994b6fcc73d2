"""What a group of sites did on a day. Arrays of power have a row per step and a column per site."""

from dataclasses import dataclass

import numpy as np

from feederlab.core.arrays import Floats


@dataclass(frozen=True)
class DayOfDevices:
    battery_kw: Floats
    pv_kw: Floats
    curtailed_kw: Floats
    battery_kwh: Floats
    v2g_kwh: Floats
    """What each holds after the step."""
    records: Floats
    """A row for each step in which a measured session charges: its site's column, its number, the step and the kWh."""


@dataclass(frozen=True)
class DayOfCharging:
    ev_kw: Floats
    wanted_kwh: Floats
    delivered_kwh: Floats
    """Per site, for the charging sessions that end on the day."""
    devices: DayOfDevices | None = None
    overnight_kwh: Floats | None = None
    """Two rows: the parts of `wanted_kwh` and `delivered_kwh` that the results give under the day before."""
    other_kw: Floats | None = None
    """What an outside federate or a real device drew beyond all that the site's devices could take or give."""
    refused_kw: Floats | None = None
    """What a customer model asked for beyond that. It was not drawn."""

    @property
    def unmet_kwh(self) -> Floats:
        return unmet_kwh(self.wanted_kwh, self.delivered_kwh)

    @property
    def ev_meter_kw(self) -> Floats:
        """All that is billed with the vehicles."""
        return self.ev_kw if self.other_kw is None else self.ev_kw + self.other_kw

    @property
    def kw(self) -> Floats:
        """All devices together."""
        if self.devices is None:
            return self.ev_meter_kw
        return self.ev_meter_kw + self.devices.battery_kw - self.devices.pv_kw

    def arrays(self) -> dict[str, Floats]:
        own = {name: array for name, array in vars(self).items() if name != "devices" and array is not None}
        return own | (vars(self.devices) if self.devices else {})


def unmet_kwh(wanted_kwh: Floats, delivered_kwh: Floats) -> Floats:
    """Rounded, since a solver's plan may fall short by its tolerance."""
    return np.maximum(np.round(wanted_kwh - delivered_kwh, 5), 0)
