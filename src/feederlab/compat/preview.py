"""`Preview`, whose day loop `simulate` has replaced."""

from feederlab.analysis.search.model_runs import ModelRuns
from feederlab.core.errors import InputError
from feederlab.core.outside import Launched
from feederlab.study.resolve import ResolvedStudy
from feederlab.study.schema import Labelled

Preview = ModelRuns


def require_previewable(resolved: ResolvedStudy, entry: Labelled) -> None:
    if isinstance(entry.strategy, Launched) or any(resolved.study.outside_federates().values()):
        message = "outside federates and hardware can only be reached from a federation"
        raise InputError.at(resolved.document.place("strategies"), f"{entry.label}: {message}")
