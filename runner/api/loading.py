"""`load`: a result folder as it is, for reading."""

from pathlib import Path

from feederlab.core.errors import InputError, Place
from feederlab.results.folder import ResultFolder

from ..launch.harvest import Results, read_results


def load(folder: str | Path) -> Results:
    """Read a harvested result folder, and write nothing. Unfinished strategies are named in `failures`."""
    results = ResultFolder(Path(folder).resolve())
    manifests = [strategy.read_manifest() for strategy in results.strategies()]
    if any(not manifest["finished"] and manifest["error"] is None for manifest in manifests):
        raise InputError.at(Place(results.path), "this run has not been harvested; `feederlab report` does that")
    try:
        return read_results(results)
    except FileNotFoundError as error:
        raise InputError.at(Place(Path(error.filename)), "this table is missing; run the study again") from None
