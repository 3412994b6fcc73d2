"""A site's records, as sequences that may be moved."""

from feederlab.customers.devices.span import Devices
from feederlab.customers.rescheduling.sequences import Charge


def movable(devices: Devices) -> dict[int, Charge]:
    """By the stay's number: the records that have not begun, and whose charging as recorded ends within the span."""
    charges = {}
    for stay in devices.stays:
        count, recorded_kwh = devices.steps - stay.first, stay.recorded_kwh
        if stay.is_record and not stay.has_begun and recorded_kwh.any() and not recorded_kwh[count:].any():
            charges[stay.number] = Charge(stay.first, stay.max_kwh[:count], recorded_kwh[:count])
    return charges
