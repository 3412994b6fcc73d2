"""An outside federate whose sites draw what they are told, or half of it after a low voltage. It needs only HELICS.

Run it as: python outside_site.py CONFIG
"""

import json
import sys

import helics

LEAST_PU = 0.96

with open(sys.argv[1], encoding="utf-8") as file:  # noqa: PTH123
    config = json.load(file)
name, about = config["name"], config["feederlab"]
federate = helics.helicsCreateValueFederateFromConfig(sys.argv[1])
federate.enter_executing_mode()
for step in range(about["steps"]):
    federate.request_time(about["first_time_s"] + step * about["step_s"])
    for site in about["sites"]:
        setpoint_kw = federate.subscriptions[f"sites/{site}/setpoint_kw"].double
        voltage_pu = federate.subscriptions[f"sites/{site}/voltage_pu"].double  # 0 before the first reading
        federate.publications[f"{name}/{site}/p_kw"].publish(
            setpoint_kw / 2 if 0 < voltage_pu < LEAST_PU else setpoint_kw
        )
        federate.publications[f"{name}/{site}/q_kvar"].publish(0.0)
federate.disconnect()
