"""The two files that `feederlab learn` writes. It replaces none but its own."""

import tempfile
from pathlib import Path

from feederlab.core.errors import InputError, Place
from feederlab.network.estimator.stored import is_estimator_file
from feederlab.results.csv_text import write_csv

from .learned import Learned

_ERRORS_START = b"meter,phase,status,training_readings,test_readings,rmse_pu,"


def errors_path(out: Path) -> Path:
    return out.with_name(f"{out.stem}.errors.csv")


def check_destination(out: Path, overwrite: bool) -> None:
    try:
        if out.is_dir() or not out.name:
            raise InputError.at(Place(out), "this is a folder; --out takes a file, such as estimator.npz")
        if not (nearest := next(folder for folder in out.absolute().parents if folder.exists())).is_dir():
            raise InputError.at(Place(out), f"cannot be written, since {nearest} is not a folder")
        for path, is_own in ((out, is_estimator_file), (errors_path(out), _is_errors_file)):
            if not (path.exists() or path.is_symlink()):
                continue
            if not (path.is_file() and is_own(path)):
                raise InputError.at(Place(path), "exists, and `feederlab learn` did not write it; choose another --out")
            if not overwrite:
                raise InputError.at(Place(path), "exists from an earlier fit; add --overwrite to replace it")
    except OSError as error:
        raise InputError.at(Place(out), f"cannot be written: {error.strerror}") from None


def write_files(learned: Learned) -> None:
    """Each file appears whole or not at all."""
    out = learned.path
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=out.parent, prefix=".learn-") as name:
            estimator, errors = Path(name, "estimator"), Path(name, "errors")
            learned.stored.save(estimator)
            write_csv(learned.errors, errors)
            errors.replace(errors_path(out))
            estimator.replace(out)
    except OSError as error:
        raise InputError.at(Place(out), f"cannot be written: {error.strerror}") from None


def _is_errors_file(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_ERRORS_START)) == _ERRORS_START
