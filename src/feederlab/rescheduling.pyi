# An old name, for editors and type checkers. At run time, feederlab.compat gives the module itself.
from feederlab.customers.rescheduling import *  # noqa: F403
from feederlab.customers.rescheduling import ChargingSequence

Charge = ChargingSequence
