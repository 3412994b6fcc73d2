"""The one rule by which commands write into a folder: check first, and replace earlier results last."""

import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from feederlab.core.errors import InputError, Place

DRAFT_PREFIX = ".feederlab-draft-"
_LONGEST_HEADER = 1 << 16


@dataclass(frozen=True)
class Refusals:
    """What a command says when it may not write."""

    in_the_way: str = "this is in the way of the results; choose another folder"
    needs_overwrite: str = "it holds earlier results; choose another folder, or replace them with --overwrite"
    is_input: str = "the study reads this file, and --overwrite would delete it"


@dataclass(frozen=True)
class OutputFolder:
    """A folder that a command writes into, and that may hold the user's files too.

    Call `check` before any work. Then write through `writing`, through `new_draft` and `publish`, or in place
    through `replacing`. With each, a failure leaves the earlier results as they were.
    """

    path: Path
    earlier: Sequence[Path] = ()
    """The files and folders that the command wrote here before, and so all that it may delete. An index comes last."""
    refusals: Refusals = Refusals()

    def check(self, names: Iterable[str | Path], *, overwrite: bool = False, inputs: Iterable[Path] = ()) -> list[Path]:
        """Raises unless those names, relative to the folder, can be written. It changes nothing.

        Returns the earlier results that are there. `inputs` are the files that the command reads.
        """
        with self.reporting_faults():
            if self.path.exists() and not self.path.is_dir():
                raise InputError.at(Place(self.path), "this is a file; choose a folder for the results")
            earlier = self._present()
            folders = {self._folder_for(self.path / name) for name in names}
            if earlier and not overwrite:
                raise InputError.at(Place(self.path), self.refusals.needs_overwrite)
            for file in inputs:
                if self.would_delete(file):
                    raise InputError.at(Place(file), self.refusals.is_input)
            for folder in folders | {path.parent for path in earlier}:
                tempfile.TemporaryFile(dir=folder).close()  # mode bits do not tell of a read-only disk
        return earlier

    def would_delete(self, file: Path) -> bool:
        """Whether that file is among the earlier results, or inside them."""
        resolved = file.resolve()
        return any(resolved.is_relative_to(path.resolve()) for path in self.earlier)

    @contextmanager
    def writing(self, index: str | None = None) -> Iterator[Path]:
        """Yields a draft folder to fill, and publishes it if the block ends well."""
        draft = self.new_draft()
        try:
            with self.reporting_faults():
                yield draft
            self.publish(draft, index)
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def new_draft(self) -> Path:
        """An empty folder, which the caller removes. It lies inside this one, so that publishing copies nothing."""
        with self.reporting_faults():
            self.path.mkdir(parents=True, exist_ok=True)
            return Path(tempfile.mkdtemp(dir=self.path, prefix=DRAFT_PREFIX))

    def publish(self, draft: Path, index: str | None = None) -> None:
        """Move what the draft holds here, in place of the earlier results.

        The file named `index` goes first, so that --overwrite can finish the job of a process that was killed.
        """
        with self.replacing() as written:
            for entry in sorted(draft.iterdir(), key=lambda entry: entry.name != index):
                self._move_in(entry, self.path / entry.name, written)

    @contextmanager
    def replacing(self) -> Iterator[list[Path]]:
        """Set the earlier results aside while the block writes, and delete them once it has ended well.

        The block adds the paths that it writes to the yielded list. If it fails, those go and the earlier ones return.
        """
        prefix = f".earlier-{uuid.uuid4().hex[:8]}-"
        written: list[Path] = []
        with self.reporting_faults():
            self.path.mkdir(parents=True, exist_ok=True)
            hidden = {path: path.with_name(prefix + path.name) for path in self._present()}
            try:
                for path, aside in hidden.items():
                    path.rename(aside)
                yield written
            except BaseException:
                for path in written:
                    _delete(path)
                for path, aside in hidden.items():
                    if _is_there(aside):
                        aside.rename(path)
                raise
        for aside in hidden.values():
            with suppress(OSError):  # the new results are whole, whatever is left of the old
                _delete(aside)
        self._remove_emptied_folders()

    def remove_earlier(self) -> None:
        """Delete the earlier results now, with nothing in their place."""
        with self.reporting_faults():
            for path in self.earlier:
                _delete(path)
        self._remove_emptied_folders()

    @contextmanager
    def reporting_faults(self) -> Iterator[None]:
        """Turns a fault of the file system into an `InputError` that names this folder."""
        try:
            yield
        except OSError as error:
            raise InputError.at(Place(self.path), f"cannot write results here: {error.strerror or error}") from None

    def _present(self) -> list[Path]:
        return [path for path in dict.fromkeys(self.earlier) if _is_there(path)]

    def _folder_for(self, path: Path) -> Path:
        """The nearest folder above that path that exists. Raises if something of the user's is in the way."""
        if _is_there(path) and path not in self.earlier:
            raise InputError.at(Place(path), self.refusals.in_the_way)
        nearest = next(filter(_is_there, path.absolute().parents))
        if not nearest.is_dir():
            message = "this is in the way of the results, since it is not a folder; choose another folder"
            raise InputError.at(Place(nearest), message)
        return nearest

    def _move_in(self, source: Path, target: Path, written: list[Path]) -> None:
        if source.is_dir() and target.is_dir():
            for entry in list(source.iterdir()):
                self._move_in(entry, target / entry.name, written)
        elif _is_there(target):  # it has come since the check
            raise InputError.at(Place(target), self.refusals.in_the_way)
        else:
            written.append(target)
            shutil.move(source, target)

    def _remove_emptied_folders(self) -> None:
        for folder in {path.parent for path in self.earlier} - {self.path}:
            with suppress(OSError):  # it holds new results, or something of the user's
                folder.rmdir()


def has_columns(path: Path, columns: str) -> bool:
    """Whether that is a file whose first line has that run of columns. A table with no index is known by this."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return columns.encode() in file.readline(_LONGEST_HEADER)
    except OSError:
        return False


def _is_there(path: Path) -> bool:
    return path.is_symlink() or path.exists()


def _delete(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
