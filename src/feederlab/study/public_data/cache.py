"""The folder that keeps public files once they are downloaded."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from feederlab.core.errors import InputError, Place, RunError
from feederlab.engines.gridlabd.glm.model import fresh_name
from feederlab.study.public_data.catalogue import PublicFile
from feederlab.study.public_data.download import DownloadError, download
from feederlab.study.public_data.writing import require_writable, write_whole

CACHE_VARIABLE = "FEEDERLAB_CACHE"

State = Literal["cached", "missing", "damaged"]

_REMEDY = f"choose another cache with --cache or {CACHE_VARIABLE}"


@dataclass(frozen=True)
class Cache:
    folder: Path

    @classmethod
    def at(cls, folder: str | Path | None = None) -> "Cache":
        """That folder, or else the environment's, or else one in the user's cache folder."""
        import pooch  # here, so that the other commands start without it

        return cls(Path(folder or os.environ.get(CACHE_VARIABLE) or pooch.os_cache("feederlab")).expanduser().resolve())

    def path(self, file: PublicFile) -> Path:
        return self.folder / file.name

    def state(self, file: PublicFile) -> State:
        """By its checksum, every time."""
        path = self.path(file)
        try:
            return "cached" if file.matches(path.read_bytes()) else "damaged"
        except FileNotFoundError:
            return "missing"
        except OSError as error:
            raise InputError.at(Place(path), f"cannot read this file: {error.strerror}; {_REMEDY}") from None

    def fill(
        self,
        files: Sequence[PublicFile],
        host: str,
        on_note: Callable[[str], None],
        on_progress: Callable[[float], None],
    ) -> None:
        """Download those that are missing or damaged. `on_progress` is told the share of their bytes that is here."""
        wanted = [file for file in files if self.state(file) != "cached"]
        require_writable((self.path(file).parent for file in wanted), _REMEDY)
        total_bytes, done_bytes = sum(file.size_bytes for file in wanted), 0

        def on_bytes(count: int) -> None:
            on_progress((done_bytes + count) / total_bytes)

        for file in wanted:
            try:
                content = download(file, host, on_bytes)
            except DownloadError as error:
                raise RunError(self._failure(file, host, error)) from None
            if self.state(file) == "damaged":
                on_note(self._set_aside(self.path(file)))
            write_whole(self.path(file), content)
            done_bytes += file.size_bytes

    def _failure(self, file: PublicFile, host: str, error: DownloadError) -> str:
        why = ", whose cached copy has the wrong checksum" if self.state(file) == "damaged" else ""
        return (
            f"cannot download {file.name}{why}: {error}\n"
            f"  Try again, or use --mirror, or save {file.url(host)}\n"
            f"  by hand as {self.path(file)}\n"
            "  For a machine without a network, `feederlab data list --files` gives every file's address and place."
        )

    @staticmethod
    def _set_aside(path: Path) -> str:
        """It may hold the user's edits."""
        name = fresh_name(f"{path.name}.damaged", {other.name for other in path.parent.iterdir()})
        path.rename(path.with_name(name))
        return f"{path} had the wrong checksum, so it was downloaded again; the old file is now {name}"
