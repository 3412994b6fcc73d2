# An old name, for editors and type checkers. At run time, feederlab.compat gives the module itself.
from feederlab.analysis.tariff_design.folder import *  # noqa: F403
