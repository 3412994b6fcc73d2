"""The comparison table as people read it, in the terminal and in the report."""

import pandas as pd

HEADINGS = {
    "min_voltage_pu": ("Lowest pu", ".4f"),
    "undervoltage_hours": ("Hours under", ",.4g"),
    "overvoltage_hours": ("Hours over", ",.4g"),
    "overload_hours": ("Hours overload", ",.4g"),
    "ev_energy_kwh": ("EV kWh", ",.0f"),
    "ev_energy_cost": ("EV cost", ",.2f"),
    "customer_bills": ("Site bills", ",.2f"),
    "peak_kw": ("Peak kW", ",.0f"),
}


def comparison_rows(summary: pd.DataFrame) -> list[tuple[str, bool, list[str]]]:
    """Each strategy's label, whether it finished within the limits, and its cells."""
    rows = []
    for row in summary.to_dict("records"):
        cells = [format(row[name], spec) if pd.notna(row[name]) else "-" for name, (_, spec) in HEADINGS.items()]
        holds = row["finished"] and not any(row[name] > 0 for name in HEADINGS if name.endswith("_hours"))
        rows.append((row["strategy"], bool(holds), cells))
    return rows
