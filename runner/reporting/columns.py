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

MONEY_HEADINGS = {
    "customer_bills": "Site bills",
    "wholesale_cost": "Wholesale cost",
    "net_revenue": "Net revenue",
    "ev_revenue": "EV revenue",
    "ev_wholesale_cost": "EV wholesale",
    "ev_net_revenue": "EV net",
}


def money_rows(table: pd.DataFrame) -> list[tuple[str, list[str]]]:
    """The label and the cells of each strategy that has these figures."""
    rows = table[table["net_revenue"].notna()].to_dict("records")
    return [(row["strategy"], [f"{round(row[name], 2) + 0.0:,.2f}" for name in MONEY_HEADINGS]) for row in rows]


def comparison_rows(summary: pd.DataFrame) -> list[tuple[str, bool, list[str]]]:
    """Each strategy's label, whether it finished within the limits, and its cells."""
    rows = []
    for row in summary.to_dict("records"):
        cells = [format(row[name], spec) if pd.notna(row[name]) else "-" for name, (_, spec) in HEADINGS.items()]
        holds = row["finished"] and not any(row[name] > 0 for name in HEADINGS if name.endswith("_hours"))
        rows.append((row["strategy"], bool(holds), cells))
    return rows
