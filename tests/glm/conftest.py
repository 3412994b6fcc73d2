import pytest

from feederlab.core.errors import InputError
from feederlab.engines.gridlabd.glm.read import read_glm


@pytest.fixture
def save(tmp_path):
    """Write a file under the test's folder."""

    def save(text, name="model.glm"):
        path = tmp_path / "feeder" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    return save


@pytest.fixture
def read(save):
    return lambda text: read_glm(save(text))


@pytest.fixture
def refusal():
    """The line and message of the first problem that a call reports."""

    def refusal(action, *arguments, **options):
        with pytest.raises(InputError) as caught:
            action(*arguments, **options)
        problem = caught.value.problems[0]
        return f"{problem.place.file.name}:{problem.place.line}: {problem.message}"

    return refusal
