"""Reading a GLM, with its includes, into one flat model."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from feederlab.core.errors import Place, Problems, suggestion
from feederlab.engines.gridlabd.glm.model import Glm
from feederlab.engines.gridlabd.glm.names import resolve_names
from feederlab.engines.gridlabd.glm.parse import parse_lines
from feederlab.engines.gridlabd.glm.preprocess import Preprocessor, is_same_include


def search_folders(path: Path, search_path: Sequence[Path] | None = None) -> list[Path]:
    """The model's own folder, then the search path, which by default is the folder above."""
    return [path.parent, *([path.parent.parent] if search_path is None else search_path)]


def read_glm(
    path: Path,
    search_path: Sequence[Path] | None = None,
    skip_includes: Mapping[str, Place | None] | None = None,
) -> Glm:
    """Read the model. `skip_includes` maps includes to leave out to the place that asks for it."""
    path = path.resolve()
    skip_includes = skip_includes or {}
    preprocessor = Preprocessor(search_folders(path, search_path), list(skip_includes))
    preprocessor.read(path)
    problems = Problems()
    for name, place in skip_includes.items():
        if not any(is_same_include(written, name) for written in preprocessor.include_names):
            problems.add(place, f"the model does not include {name!r}{suggestion(name, preprocessor.include_names)}")
    problems.raise_if_any()
    glm = Glm(path, parse_lines(preprocessor.lines), list(dict.fromkeys(preprocessor.sources)))
    for name, places in preprocessor.macros.undefined.items():
        glm.note_repair(f"${{{name}}} has no #define, so it is empty, as in GridLAB-D", places)
    resolve_names(glm)
    return glm
