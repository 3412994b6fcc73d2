"""`design`: the network charges that cost the system least, given how households answer them."""

import hashlib
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from feederlab.core.errors import RunError
from feederlab.inputs.document import StudyDocument
from feederlab.study.schema import Study

from .shipped import find_study

if TYPE_CHECKING:
    from feederlab.analysis.tariff_design.folder import Design

_PACKAGES = ("feederlab", "highspy", "numpy", "scipy", "pandas")


def design(
    config: str | Path,
    out: str | Path,
    *,
    study: str | Path | None = None,
    overwrite: bool = False,
    on_progress: Callable[[float], None] = lambda done: None,
) -> "Design":
    """Design network charges for every scenario of a config, given how households answer them.

    Parameters
    ----------
    config : str or pathlib.Path
        A design's file, or `submetering`, which ships.
    out : str or pathlib.Path
        The folder for the results.
    study : str or pathlib.Path, optional
        Each scenario also gets a copy of this study, with its own customers and tariffs.
    overwrite : bool
        Whether to replace an earlier result there.
    on_progress : callable
        It is told the share that is done.

    Returns
    -------
    Design
        The folder's tables. A scenario in which no tariff recovers the costs is a result.

    Raises
    ------
    InputError
        For bad input, before anything is written.
    RunError
        If a scenario fails its certificate.
    """
    # Here, so that no other command waits for them.
    from feederlab.analysis.tariff_design import export, folder, remarks, resolve, scenarios, solving, tables

    from ..reporting.design_page import write_page

    case, out = resolve.read_case(find_study(config, is_design=True)), Path(out)
    study_files = [] if study is None else [find_study(study).resolve()]
    template = StudyDocument.read(study_files[0]).validate(Study) if study_files else None
    inputs, tariff_files = [*case.files, *study_files], export.tariff_files(list(case.rates))
    for_studies = [*tariff_files.values(), export.CUSTOMERS_FILE, *[export.STUDY_FILE] * len(study_files)]
    names = [folder.PAGE_FILE, *folder.TABLE_FILES.values()]
    names += [f"{name}/{file}" for name in scenarios.scenario_names(case.config).values() for file in for_studies]
    folder.check_destination(out, names, inputs, overwrite=overwrite)
    hashes = {str(file): hashlib.sha256(file.read_bytes()).hexdigest() for file in inputs}

    solution = solving.solve_case(case, on_progress)
    found = tables.tabulate(solution)
    notes, warnings = remarks.solution_notes(solution), list(remarks.solution_warnings(solution))

    def fill(draft: Path) -> None:
        folder.write_tables(found, draft)
        write_page(case.name, found, notes, warnings, draft / folder.PAGE_FILE)
        for labels, equilibrium in solution.equilibria.items():
            if equilibrium.has_tariff:
                name = solution.names[labels]
                export.write_for_studies(equilibrium.outcome, name, tariff_files, draft / name, template)

    index = {
        "name": case.name,
        "notes": notes,
        "warnings": warnings,
        "config": case.config.model_dump(mode="json", exclude_unset=True),
        "input_sha256": hashes,
        "versions": {name: version(name) for name in _PACKAGES},
    }
    folder.write_folder(out, folder.check_destination(out, names, inputs, overwrite=overwrite), index, fill)
    if failed := found.scenarios.query("status == 'failed'")["scenario"].tolist():
        raise RunError(f"the plans of {', '.join(failed)} failed their check; see {out / 'scenarios.csv'}")
    return folder.open_design(out)
