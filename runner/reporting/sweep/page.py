"""A sweep's `sweep.html`."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from feederlab.analysis.sweep.cases import Plan
from feederlab.analysis.sweep.record import Record
from feederlab.analysis.sweep.table import FAILED, NOT_RUN

from ..pages import write_html
from ..study.wording import counted
from .answer import headline, points
from .effects import effects
from .listings import axis_table, case_table, strategy_table

_MOST_LINES = 20


def write_page(
    path: Path, plan: Plan, table: pd.DataFrame, records: Mapping[str, Record], reports: Mapping[str, str]
) -> None:
    """`reports` has the address of each kept case's own page, by its id."""
    varied = [axis.name for axis in plan.axes if len(axis.values) > 1]
    done = [records[case.id] for case in plan.cases if case.id in records]
    drawn = effects(table, varied)
    write_html(
        path,
        "sweep.html.jinja",
        ["sweep.js"] if drawn else [],
        {"effects": drawn},
        plan=plan,
        extent=_extent(plan, table),
        headline=headline(table),
        points=points(table, varied),
        failed=table.loc[table["status"] == FAILED, "case"].nunique(),
        not_run=table.loc[table["status"] == NOT_RUN, "case"].nunique(),
        strategies=strategy_table(table),
        effects=drawn,
        by_axis=[axis_table(table, name) for name in varied],
        cases=case_table(table, varied),
        reports=[(plan.title(case), reports[case.id]) for case in plan.cases if case.id in reports],
        errors=_commonest(list(record.errors.values()) for record in done),
        warnings=_commonest(record.warnings for record in done),
        notes=_commonest(record.notes for record in done),
        software=next((record.software for record in done if record.software), {}),
    )


def _extent(plan: Plan, table: pd.DataFrame) -> str:
    strategies = counted(table["strategy"].nunique(), "strategy", "strategies")
    return f"{counted(len(plan.cases), 'case')}, {strategies}."


def _commonest(lines_by_case: Iterable[Sequence[str]]) -> list[str]:
    counts = Counter(line for lines in lines_by_case for line in dict.fromkeys(lines))
    shown = [f"{line} ({counted(count, 'case')})" for line, count in counts.most_common(_MOST_LINES)]
    more = len(counts) - _MOST_LINES
    return [*shown, f"and {more:,} more, in the cases' records"] if more > 0 else shown
