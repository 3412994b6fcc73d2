"""A design's tables as people read them, in the terminal and in the page."""

from .tables import Column
from .tables import cells as cells

SCENARIOS = (
    Column("scenario", "Scenario"),
    Column("status", "Status"),
    Column("per_kwh", "Per kWh", 5),
    Column("per_kw_year", "Per kW", 2),
    Column("fixed_per_year", "Fixed", 2),
    Column("coincident_peak_kw", "Peak kW", 2),
    Column("network_cost", "Network cost", 2),
    Column("total_cost", "Total cost", 2),
)
_INVESTMENTS = (Column("pv_kw", "PV kW", 2), Column("battery_kwh", "Battery kWh", 2))
SCENARIOS_IN_FULL = (*SCENARIOS, *_INVESTMENTS, Column("peak_on_timers_kw", "Peak on timers, kW", 2))
CERTIFICATES = (
    *SCENARIOS[:2],
    Column("network_cost", "Network cost", 2),
    Column("network_revenue", "Revenue", 2),
    Column("max_regret", "Most to gain", 4),
    Column("planner_cost", "Planner's total", 2),
    Column("grid_step_per_kwh", "Grid, per kWh", 5),
    Column("grid_step_per_kw_year", "Grid, per kW", 2),
    Column("ties", "Ties"),
)
_COSTS = (
    Column("energy_cost", "Energy", 2),
    Column("network_bill", "Network", 2),
    Column("total_cost", "Total", 2),
    Column("change", "Against baseline", 2),
)
_WHO = (Column("household", "Household"), Column("option", "Option"))
HOUSEHOLDS = (*_WHO, Column("count", "Count", 0), *_INVESTMENTS, *_COSTS, Column("cost_shifted", "Cost shifted", 2))
OPTIONS = (*_WHO, Column("rank", "Rank", 0), *_INVESTMENTS, *_COSTS)
GAINS = (SCENARIOS[0], _WHO[0], Column("gain", "Gain", 2), Column("gain_at_same_charges", "At the same charges", 2))
