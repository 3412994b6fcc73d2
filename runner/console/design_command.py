"""The flags of `feederlab design`, and what it prints."""

from pathlib import Path
from typing import Annotated

import pandas as pd
import typer
from rich import box
from rich.table import Table

from ..api import designing
from ..reporting import columns as design_columns
from ..reporting.tables import Column, cells
from . import terminal
from .exits import exit_codes


def design(
    config: Annotated[str, typer.Argument(help="A design's config, or submetering, which ships with feederlab.")],
    out: Annotated[Path, typer.Option(help="The folder for the results.")],
    study: Annotated[
        str | None, typer.Option(help="A study to copy for each scenario, with its customers and tariffs.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier design in that folder.")] = False,
) -> None:
    """Design network charges, given how households answer them."""
    with exit_codes(), terminal.progress_display() as on_progress:
        found = designing.design(
            config, out, study=study, overwrite=overwrite, on_progress=lambda done: on_progress("design", done)
        )
    for note in found.notes:
        terminal.print_note(note)
    _print(found.scenarios, design_columns.SCENARIOS)
    if len(found.submetering):
        terminal.out.print("\nWhat a household gains in a year from submetering:")
        _print(found.submetering, design_columns.GAINS)
    for warning in found.warnings:
        terminal.err.print(f"warning: {warning}", style="yellow")
    terminal.out.print(f"\nReport: {out / 'report.html'}")


def _print(figures: pd.DataFrame, columns: tuple[Column, ...]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for column in columns:
        table.add_column(column.heading, justify="left" if column.digits is None else "right", no_wrap=True)
    for row in cells(figures, columns):
        table.add_row(*row)
    terminal.print_table(table)
