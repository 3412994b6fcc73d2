"""The tables of a sweep's page. A long one shows its worst rows, and leaves the rest to `sweep.csv`."""

from collections.abc import Sequence

import pandas as pd

from feederlab.analysis.sweep.answer import LARGEST_FLEET, by_strategy
from feederlab.analysis.sweep.table import FAILED, FINISHED, NOT_RUN, value_text

from ..tables import Column, Table, hours

_MOST_VALUES, _MOST_ROWS = 30, 300
_HOLDS, _GIVES_WAY = "holds", "gives way"
_MARKS = {FAILED: "mixed", _GIVES_WAY: "bad", _HOLDS: "good", NOT_RUN: "quiet"}
"""In the order in which they matter."""


def strategy_table(table: pd.DataFrame) -> Table:
    answer = by_strategy(table)
    columns = [Column(heading, heading, 0 if index else None) for index, heading in enumerate(answer.columns)]
    note = "A case holds if no energy goes unmet, and EVs neither cause a violation nor deepen one."
    if LARGEST_FLEET in answer:
        note += " The largest fleet, and each smaller one tried, has finished and held with every other setting."
    return Table("strategies", "All strategies", answer, columns, note)


def axis_table(table: pd.DataFrame, axis: str) -> Table:
    """A row for each value, and a column for each strategy."""
    values, labels = table[axis].unique(), table["strategy"].unique()
    holds = table.groupby([axis, "strategy"])["holds"]
    held, known = (
        counts.unstack(fill_value=0).reindex(index=values, columns=labels).astype(int)
        for counts in (holds.sum(), holds.count())
    )
    broken, note = known - held, ""
    if len(values) > _MOST_VALUES:
        broken = broken.loc[broken.sum(axis="columns").nlargest(_MOST_VALUES).index]
        note = f"These are the {_MOST_VALUES} of {len(values):,} that give way most often."
    keys = {label: f"{label} holds" for label in labels}  # a label may be the axis's own name
    shares = (held.map("{:,}".format) + known.map(" of {:,}".format)).where(known > 0)
    columns = [Column(axis, axis), *(Column(key, label, 0) for label, key in keys.items())]
    marks = [{keys[label]: "bad" for label, count in row.items() if count} for row in broken.to_dict("records")]
    figures = shares.loc[broken.index].rename(columns=keys).assign(**{axis: list(map(value_text, broken.index))})
    return Table("holding-cases", f"Cases that hold, by {axis}", figures, columns, note, marks)


def case_table(table: pd.DataFrame, varied: Sequence[str]) -> Table:
    verdicts = table["holds"].map({True: _HOLDS, False: _GIVES_WAY}).where(table["status"] == FINISHED, table["status"])
    rows = table.assign(verdict=verdicts, cause=table["error"].where(table["error"].notna(), table["binds"]))
    note = "sweep.csv has every figure."
    if len(rows) > _MOST_ROWS:
        ranked = rows.assign(rank=verdicts.map(list(_MARKS).index))
        rows = ranked.sort_values(["rank", "min_voltage_pu"], kind="stable").head(_MOST_ROWS)
        note = f"These are the worst {_MOST_ROWS} of {len(table):,} rows. sweep.csv has them all, with every figure."
    rows = rows.assign(**{name: rows[name].map(value_text) for name in varied})
    columns = [
        *(Column(name, name.replace(".", ".\N{ZERO WIDTH SPACE}")) for name in varied),
        Column("strategy", "Strategy"),
        Column("verdict", "Result"),
        Column("vehicles", "Vehicles", 0),
        Column("min_voltage_pu", "Lowest pu", 4),
        Column("undervoltage_hours", "Hours under", hours),
        Column("peak_kw", "Peak kW", 0),
        Column("ev_energy_cost", "EV cost", 2),
        Column("customer_bills", "Site bills", 2),
        Column("cause", "What gives way, or failed"),
    ]
    marks = [{"verdict": f"verdict {_MARKS[verdict]}", "cause": "long"} for verdict in rows["verdict"]]
    return Table("cases", "Each case and strategy", rows, columns, note, marks)
