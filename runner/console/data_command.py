"""The flags of `feederlab data`, and what it prints."""

import json
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from rich.filesize import decimal

from feederlab.core.errors import RunError
from feederlab.study.public_data.cache import CACHE_VARIABLE
from feederlab.study.public_data.d0001 import STUDY_FILE
from feederlab.study.public_data.download import MIRROR_VARIABLE

from ..api import fetching
from ..api.fetching import DataListing, ListedFile
from . import options, terminal
from .exits import exit_codes

app = typer.Typer()

_Cache = Annotated[
    Path | None, typer.Option(help=f"Where downloads are kept; by default {CACHE_VARIABLE}, or your cache folder.")
]
_Mirror = Annotated[
    str | None, typer.Option(metavar="URL", help=f"The host with the files; by default {MIRROR_VARIABLE}, or GitHub.")
]


@app.callback(invoke_without_command=True)
def _alone(context: typer.Context, cache: _Cache = None, as_json: options.Json = False) -> None:
    """List and download public data, and rebuild the D0001 study. Alone, it lists."""
    if context.invoked_subcommand is None:
        list_sets(cache=cache, as_json=as_json)
    elif cache or as_json:
        raise typer.BadParameter(f"put the flags after `{context.invoked_subcommand}`")


@app.command("list")
def list_sets(
    sets: Annotated[list[str] | None, typer.Argument(help="By default, all of them.")] = None,
    files: Annotated[bool, typer.Option("--files", help="Print each file's address and place in the cache.")] = False,
    cache: _Cache = None,
    mirror: _Mirror = None,
    as_json: options.Json = False,
) -> None:
    """Show the sets, their licences and what is cached. It uses no network."""
    with exit_codes():
        listing = fetching.data_list(sets or (), cache=cache, mirror=mirror)
    if as_json:
        typer.echo(json.dumps(asdict(listing), indent=2, default=str))
    elif files:
        for file in listing.files:
            terminal.out.print(f"{file.path} ({decimal(file.size_bytes)}, {file.state})\n  {file.url}")
    else:
        _print_sets(listing)


@app.command()
def fetch(
    sets: Annotated[list[str] | None, typer.Argument(help="By default, d0001.")] = None,
    cache: _Cache = None,
    mirror: _Mirror = None,
) -> None:
    """Download what the cache lacks of those sets."""
    with _downloading() as on_progress:
        listing = fetching.data_fetch(
            sets or (), cache=cache, mirror=mirror, on_note=terminal.print_note, on_progress=on_progress
        )
    _print_sets(listing)


@app.command()
def d0001(
    out: Annotated[Path, typer.Option(help="The folder for the study and its data.")],
    cache: _Cache = None,
    mirror: _Mirror = None,
) -> None:
    """Rebuild the D0001 study, and download what it lacks."""
    with _downloading() as on_progress:
        rebuilt = fetching.data_d0001(
            out, cache=cache, mirror=mirror, on_note=terminal.print_note, on_progress=on_progress
        )
    for warning in rebuilt.warnings:
        terminal.err.print(f"warning: {warning}", style="yellow")
    command = shlex.join(["feederlab", "run", str(out / STUDY_FILE), "--out", str(out / "results")])
    terminal.out.print(f"Rebuilt {rebuilt.study}. Next:\n  {command}")


@contextmanager
def _downloading() -> Iterator[Callable[[float], None]]:
    with exit_codes(), terminal.progress_display("checking the cache") as on_progress:
        try:
            yield lambda done: on_progress("downloading", done)
        except KeyboardInterrupt as interrupt:
            raise RunError(f"interrupted by {interrupt}; finished files are kept, so run it again to go on") from None


def _print_sets(listing: DataListing) -> None:
    for name, about in listing.sets.items():
        files = [file for file in listing.files if name in file.sets]
        terminal.out.print(f"{name}: {about}", style="bold")
        terminal.out.print(f"  {len(files)} files, {decimal(sum(file.size_bytes for file in files))}, {_state(files)}")
        for origin in dict.fromkeys(file.origin for file in files):
            terminal.out.print(f"  {origin.about}, from {origin.publisher}; licence: {origin.licence}")
    terminal.out.print(f"\nCache: {listing.cache}")


def _state(files: Sequence[ListedFile]) -> str:
    states = [file.state for file in files]
    if len(set(states)) == 1:
        return f"all {states[0]}"
    return ", ".join(f"{states.count(state)} {state}" for state in sorted(set(states)))
