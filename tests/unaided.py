"""GridLAB-D on a GLM exactly as it is, with no working copy: the reference for what a model means."""

import json
import subprocess
import sys

from feederlab.engines.gridlabd.glm.values import parse_complex

_SCRIPT = """
import json, os, sys, gridlabd
gld = gridlabd.DirectGridLabD()
assert gld.load_glm([sys.argv[1]]) == gld.setup_after_load() == gridlabd.GLDErrorCode.SUCCESS
gld.set_global("complex_format", "%+.12lg%+.12lg%c")
gld.set_time_step(int(sys.argv[2]))
assert gld.step()[0] == gridlabd.GLDErrorCode.SUCCESS
wires = dict.fromkeys(["node", "load", "meter"], "ABC")
wires |= dict.fromkeys(["triplex_node", "triplex_load", "triplex_meter"], "12")
found = [
    (name, wire, text)
    for kind in set(wires) & set(gld.get_all_classes())
    for wire in wires[kind]
    for name, text in gld.get_properties_by_class(kind, "voltage_" + wire).items()
]
with open("unaided.json", "w") as file:
    json.dump(found, file)
os._exit(0)
"""


def solve_unaided(glm, folder, seconds=1):
    """Complex volts by bus and conductor, that far into the model's own run, which happens in `folder`."""
    done = subprocess.run(
        [sys.executable, "-c", _SCRIPT, str(glm), str(seconds)], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
    found = json.loads((folder / "unaided.json").read_text())
    return {(name, wire): parse_complex(text) for name, wire, text in found}


def worst_difference_pu(survey, volts):
    """Between the survey's first step and `solve_unaided`, over every customer phase."""

    def magnitude(name, phase):
        if len(phase) == 1:
            return abs(volts[name, phase])
        return abs(volts[name, phase[0]] + (1 if phase == "12" else -1) * volts[name, phase[1]])

    unaided_v = [magnitude(meter.name, phase) for meter, phase in survey.layout.channels]
    return abs(survey.voltage_pu[0] - unaided_v / survey.layout.base_v).max()
