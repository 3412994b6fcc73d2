"""An outside DSO, which passes on the market price with one slope. It needs only HELICS.

Run it as: python outside_dso.py CONFIG
"""

import json
import sys

import helics

ALPHA_PER_KWH2 = 4e-5

with open(sys.argv[1], encoding="utf-8") as file:  # noqa: PTH123
    about = json.load(file)["feederlab"]
federate = helics.helicsCreateValueFederateFromConfig(sys.argv[1])
federate.enter_executing_mode()
for step in range(about["steps"]):
    federate.request_time(about["first_time_s"] + step * about["step_s"])
    if federate.subscriptions["dso/day"].is_updated():
        day = json.loads(federate.subscriptions["dso/day"].string)
        plan = {"beta": day["price_per_kwh"], "alpha": [ALPHA_PER_KWH2] * day["steps"]}
        federate.publications["outside-dso/plan"].publish(json.dumps(plan))
federate.disconnect()
