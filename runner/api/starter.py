"""`init`: a first study for a feeder."""

import json
import os
from importlib.resources import files
from pathlib import Path

import jinja2

from feederlab.results.output_folder import OutputFolder, Refusals
from feederlab.study.first_sites import CHARGER_KW, choose_first_sites
from feederlab.study.placing import MeterFinder
from feederlab.study.resolve import read_feeder
from feederlab.study.schema import Feeder, Limits
from feederlab.study.snapshot import snapshot_of

from .shipped import find_study

_REFUSALS = Refusals(in_the_way="this file is there already; choose another folder")


def init(feeder: str | Path, out: str | Path) -> Path:
    """Write a short study that runs on a GLM as it is.

    Parameters
    ----------
    feeder : str or pathlib.Path
        The feeder's main GLM.
    out : str or pathlib.Path
        The folder for `study.yaml`, which must not be there yet.

    Returns
    -------
    pathlib.Path
        The study file.

    Raises
    ------
    InputError
        For bad input, before anything is written.
    """
    glm, study = find_study(feeder).resolve(), Path(out).resolve() / "study.yaml"
    output = OutputFolder(study.parent, refusals=_REFUSALS)
    output.check([study.name])
    model = read_feeder(Feeder(glm=glm))
    finder = MeterFinder(model)  # before the snapshot rewires the model
    snapshot = snapshot_of(model)
    survey = snapshot.survey
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    environment.filters["quoted"] = lambda text: json.dumps(text, ensure_ascii=False)
    text = environment.from_string((files("feederlab.runner.api") / "study.yaml.jinja").read_text("utf-8")).render(
        name=glm.stem,
        glm=_path_from(study.parent, glm),
        calendar=snapshot.calendar,
        names_its_zone=snapshot.names_its_zone,
        limits=Limits().voltage_pu,
        min_voltage_pu=survey.voltage_pu.min(),
        max_voltage_pu=survey.voltage_pu.max(),
        sites=choose_first_sites(survey, finder),
        charger_kw=CHARGER_KW,
        unsupported=survey.unsupported,
    )
    with output.writing() as draft:
        (draft / study.name).write_text(text, encoding="utf-8")
    return study


def _path_from(folder: Path, file: Path) -> str:
    """Relative where the two share a folder, so that they can be moved together."""
    shares_a_folder = folder.parts[:2] == file.parts[:2]
    return Path(os.path.relpath(file, folder) if shares_a_folder else file).as_posix()
