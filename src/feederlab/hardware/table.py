"""The `hardware` table, and the warnings that come of it."""

from collections.abc import Iterator

import pandas as pd

from feederlab.core.calendar import Calendar, timespec_for
from feederlab.hardware.device import DeviceStatus
from feederlab.hardware.journal import read_entries, read_unsafe
from feederlab.results.folder import Manifest, StrategyFolder

_NUMBERS = ("setpoint_kw", "sent_kw", "voltage_pu", "measured_kw", "measured_kvar", "p_kw", "q_kvar", "answer_s")


def write_hardware(folder: StrategyFolder, manifest: Manifest, calendar: Calendar) -> None:
    rows = [
        {"device": name, "site": keys["site"], **vars(entry)}
        for name, keys in manifest["study"].get("hardware", {}).items()
        for entry in read_entries(folder, name)
    ]
    if rows:
        table = pd.DataFrame(rows).astype(dict.fromkeys(_NUMBERS, "float64") | {"cause": "string"})
        table.insert(0, "time", calendar.index()[table.pop("step").to_numpy()])
        table.to_parquet(folder.table("hardware"), index=False)


def unsafe_devices(folder: StrategyFolder, manifest: Manifest) -> dict[str, str]:
    """Those that did not confirm their safe setting, and why."""
    return {name: cause for name in manifest["study"].get("hardware", {}) if (cause := read_unsafe(folder, name))}


def hardware_warnings(folder: StrategyFolder, manifest: Manifest) -> Iterator[str]:
    """Also of a run that did not finish."""
    for device, cause in manifest.get("unsafe_devices", {}).items():
        yield f"{folder.label}: check the device {device}, which has not confirmed its safe setting: {cause}"
    if not folder.table("hardware").exists():
        return
    for name, steps in pd.read_parquet(folder.table("hardware")).groupby("device", sort=False):
        if len(missed := steps[steps["status"] != DeviceStatus.FRESH.value]):
            counts = ", ".join(f"{count:,} {status}" for status, count in missed["status"].value_counts().items())
            first = missed["time"].iloc[0].isoformat(timespec=timespec_for(manifest["step_s"]))
            held = ", and its last good one was held" if missed["held"].any() else ""
            yield (
                f"{folder.label}: {name!s} gave no usable reading in {len(missed):,} of {len(steps):,} steps "
                f"({counts}), first {first}{held}; see the hardware table"
            )
