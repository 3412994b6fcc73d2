"""`sweep.csv`: a row for each case and strategy, the same wherever and in whatever order the cases ran."""

import re
from collections.abc import Mapping

import pandas as pd

from feederlab.analysis.sweep.axes import FEEDER, STUDY, Axis
from feederlab.analysis.sweep.cases import Plan
from feederlab.analysis.sweep.record import Record
from feederlab.results.summary import COLUMNS

FINISHED, FAILED, NOT_RUN = "finished", "failed", "not run"
OWN_COLUMNS = ("strategy", "status", "error", "holds", "binds", "vehicles", "engine", "engine_difference_pu")

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,8})?(\.\d{1,9})?(?<=\d)([eE][-+]?\d{1,2})?")


def sweep_table(plan: Plan, records: Mapping[str, Record]) -> pd.DataFrame:
    rows = []
    for case in plan.cases:
        record = records.get(case.id) or Record(rows={}, errors={})
        for label in case.strategies:
            status = FINISHED if label in record.rows else FAILED if label in record.errors else NOT_RUN
            outcome = {"strategy": label, "status": status, "error": record.errors.get(label)}
            rows.append({"case": case.id, **case.labels, **outcome, **record.rows.get(label, {})})
    columns = ["case", *(axis.name for axis in plan.axes), *OWN_COLUMNS, *COLUMNS[1:]]
    table = pd.DataFrame(rows, columns=columns)
    numbers = {axis.name: pd.to_numeric(table[axis.name]) for axis in plan.axes if is_numeric(axis)}
    return table.assign(**numbers, finished=table["status"] == FINISHED, holds=table["holds"].astype("boolean"))


def value_text(value: object) -> str:
    """An axis's value in the table, as the CSV has it."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def is_numeric(axis: Axis) -> bool:
    """Whether its labels are numbers that the table's ten digits tell apart."""
    labels = [value.label for value in axis.values]
    if axis.name in (STUDY, FEEDER) or not all(map(_PLAIN_NUMBER.fullmatch, labels)):
        return False
    return len({f"{float(label):.10g}" for label in labels}) == len(labels)
