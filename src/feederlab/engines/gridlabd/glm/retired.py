"""Properties that older versions of GridLAB-D had, and that version 6 refuses."""

from collections import defaultdict
from contextlib import suppress

from feederlab.core.errors import Place
from feederlab.engines.gridlabd.glm.model import Block, Glm, Property, unquote, words
from feederlab.engines.gridlabd.glm.values import split_number

# Accepted and then ignored or overwritten. A solar array produced power even when it was OFFLINE.
_NEVER_ACTED = {
    "solar": words("generator_mode generator_status power_type INSTALLATION_TYPE phases VA_Out"),
    "battery": words("Rated_kVA V_In"),
    "diesel_dg": words("Gen_status phases"),
}
# The controller gains of an inverter's sub-second model, which is now the class `inverter_dyn`.
_INVERTER_DYNAMICS = words(
    "dynamic_model_mode inverter_convergence_criterion kpd kpq kid kiq kdd kdq",
    "inverter_droop_fp inverter_droop_vq R_fp R_vq Tfreq_delay Tvol_delay",
)
_RENAMED = {
    "inverter": {
        "VA_In": "P_In",
        **{
            f"{band}_disconenct_time": f"{band}_disconnect_time"
            for band in ("over_freq_high", "over_freq_low", "under_freq_high", "under_freq_low")
        },
    },
}
# Direct-current quantities that used to be complex numbers.
_NOW_REAL = {
    "solar": words("V_Max Voc Voc_Max P_Out V_Out I_Out"),
    "inverter": words("V_In I_In P_In"),
    "battery": words("V_Max"),
}


def repair_retired(glm: Glm) -> None:
    made: dict[str, list[Place | None]] = defaultdict(list)
    for item in glm.objects(*_NEVER_ACTED, *_RENAMED, *_NOW_REAL):
        unused = _unused(item)
        for entry in item.properties:
            label = f"{item.kind}.{entry.name}"
            if entry.name in unused:
                made[f"removed {label}, which GridLAB-D has retired; {unused[entry.name]}"].append(entry.place)
                continue
            if new_name := _RENAMED.get(item.kind, {}).get(entry.name):
                entry.name = new_name
                entry.value = entry.value.replace("VA", "W") if new_name == "P_In" else entry.value
                made[f"renamed {label} to {new_name}"].append(entry.place)
            if entry.name in _NOW_REAL.get(item.kind, ()) and _make_real(entry):
                made[f"wrote {label} as a real number"].append(entry.place)
        item.drop(unused.__contains__)
    for what, places in made.items():
        glm.note_repair(what, places)


def _unused(item: Block) -> dict[str, str]:
    """The retired properties that this object can lose, each with the reason."""
    unused = dict.fromkeys(_NEVER_ACTED.get(item.kind, ()), "it had no effect")
    if item.kind == "inverter":
        unused |= dict.fromkeys(_INVERTER_DYNAMICS, "it acted only in sub-second dynamics")
        if (item.get("islanded_state") or "").upper() in ("FALSE", "0"):
            unused["islanded_state"] = "it was off"
    # Alone, Rated_kVA meant kVA, VA or nothing, depending on the version. That is for the user to settle.
    if item.kind == "solar" and (item.get("area") or item.get("rated_power")):
        unused["Rated_kVA"] = "area or rated_power overrode it"
    if item.kind == "diesel_dg" and item.get("Gen_type") in ("CONSTANT_PQ", "DYN_SYNCHRONOUS"):
        unused["Gen_mode"] = "Gen_type overrode it"
    return unused


def _make_real(entry: Property) -> bool:
    text = unquote(entry.value)
    with suppress(ValueError):
        value, unit = split_number(text)
        number = text.removesuffix(unit or "").strip()
        if value.imag == 0 and number[-1] in "ijdr":
            entry.value = f"{value.real:.15g} {unit or ''}".rstrip()
            return True
    return False
