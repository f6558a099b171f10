"""A run's files appear together and whole, or not at all."""

import json
import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from types import TracebackType
from typing import Self

from rbfgrid.core.checksums import checksum
from rbfgrid.core.notes import Notes
from rbfgrid.errors import RbfgridError
from rbfgrid.options.products import TIFF_STARTS, is_grid_file, suffix_of
from rbfgrid.system.paths import identity, is_held_open, refuse_clashes
from rbfgrid.system.scratch import scratch_folder
from rbfgrid.system.stopping import uninterrupted

_LONGEST_NAME = 255
_REPORT = ".report.json"
_OTHER_REPORTS = (".json", ".html", ".report.html")
_GDAL_SIDECARS = (".aux.xml", ".ovr", ".msk")  # a GIS would prefer these to what a new raster holds
_JOURNALS = ("-wal", "-shm", "-journal")  # SQLite would write their pages into a new GeoPackage
SHAPEFILE_PARTS = (".shx", ".dbf", ".cpg")
_COMPANIONS = {".shp": (*SHAPEFILE_PARTS, ".prj"), ".asc": (".prj",)}


def default_report(dem: str) -> str:
    """`dem.report.json` for `dem.tif`."""
    return os.path.splitext(dem)[0] + _REPORT  # noqa: PTH122 (Path refuses an empty name)


def companions_of(path: str) -> list[str]:
    """The other files that are part of the output `path`, where they exist. A GIS keeps saved edits in the -wal."""
    others = [str(Path(path).with_suffix(suffix)) for suffix in _COMPANIONS.get(suffix_of(path), ())]
    return [f"{os.path.realpath(path)}-wal"] if suffix_of(path) == ".gpkg" else others


class Outputs:
    """Checks `paths` at once, stages them in a hidden folder beside their places, and moves them in on a clean exit.

    The first path is the main file, which the others describe. Its earlier version is replaced in one step; theirs
    are taken away just before and the new ones put in just after, so that at no moment do files of two runs stand
    side by side. `before_commit` is shown the finished files, by their final paths, and may still raise.
    """

    def __init__(
        self,
        paths: Sequence[str],
        inputs: Sequence[str],
        overwrite: bool,
        notes: Notes | None = None,
        before_commit: Callable[[dict[str, Path]], None] | None = None,
    ) -> None:
        refuse_clashes(paths, inputs)
        self._places = {path: Path(os.path.realpath(path)) for path in paths}  # a link stays a link
        self._inputs, self._overwrite, self._notes = inputs, overwrite, notes or Notes()
        self._before_commit = before_commit
        self._folders: dict[Path, Path] = {}
        self._companions: list[str] = []
        self._stack = ExitStack()
        for path in paths:
            self._check(path)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for parent in {place.parent for place in self._places.values()}:
                self._folders[parent] = stack.enter_context(scratch_folder(str(parent)))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, error: object, trace: TracebackType | None) -> None:
        with self._stack:
            if kind is None:
                self._commit()

    def staged(self, path: str) -> Path:
        """The file to write in place of `path`. It has the same name."""
        folder = self._folders[self._places[path].parent] / str(list(self._places).index(path))
        folder.mkdir(exist_ok=True)
        return folder / Path(path).name

    def companion(self, path: str, suffix: str) -> Path:
        """The file to write for the one that goes with the output `path`, and has `suffix` in place of its own.

        It is checked like any output. If it is not written, an earlier file of that name is taken away.
        """
        other = str(Path(path).with_suffix(suffix))
        if other not in self._places:
            refuse_clashes([*self._places, other], self._inputs)
            place = self._places[other] = Path(os.path.realpath(other))
            self._check(other)
            self._companions.append(other)
            if place.parent not in self._folders:
                self._folders[place.parent] = self._stack.enter_context(scratch_folder(str(place.parent)))
        return self.staged(other)

    def input_beside(self, file: Path) -> str | None:
        """An input that has the name of `file`, but for the suffix."""
        named = (name for name in self._inputs if Path(name).name and name != "-")
        return next((name for name in named if identity(Path(name).with_suffix(file.suffix)) == identity(file)), None)

    def _check(self, path: str) -> None:
        place = self._places[path]
        try:
            if place.is_dir() or path.endswith(("/", os.sep)):
                raise RbfgridError(f"cannot write {path}: it is a folder; name a file")
            if Path(path).exists() and not place.is_file():
                raise RbfgridError(f"cannot write {path}: it is not a regular file")
            if len(place.name) > _LONGEST_NAME:  # Windows would only say that it finds no such file
                raise RbfgridError(f"cannot write {path}: the name is too long")
            if not place.parent.is_dir():
                raise RbfgridError(f"cannot write {path}: the folder {place.parent} does not exist")
            if not os.access(place.parent, os.W_OK | os.X_OK):
                raise RbfgridError(f"cannot write {path}: no permission to write in the folder {place.parent}")
            if place.exists() and not self._overwrite:
                raise RbfgridError(f"{path} already exists; --overwrite replaces it")
            _refuse_held(place)
        except OSError as error:
            raise RbfgridError(f"cannot write {path}: {error.strerror}") from error

    def _commit(self) -> None:
        written = [path for path in self._places if self.staged(path).exists()]
        for path in written:
            self._check(path)  # again: the run may have been long
            self._settle(path)
        if self._before_commit:
            self._before_commit({path: self.staged(path) for path in written})
        outdated = [file for path in written for file in self._sidecars(path)]
        outdated += [place for path in written[1:] if (place := self._places[path]).exists()]
        unwritten = [path for path in self._companions if path not in written]
        outdated += [place for path in unwritten if (place := self._places[path]).exists()]
        for file in outdated:
            _refuse_held(file)
        for path in written:
            is_held_open(self.staged(path))  # waits for a virus scanner to finish with the new file
        with uninterrupted:
            self._swap(written, outdated)

    def _settle(self, path: str) -> None:
        """Force the file to disk, where a network file system reports a full disk, and keep the earlier permissions."""
        with self.staged(path).open("r+b") as file:
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(self._places[path], self.staged(path))

    def _sidecars(self, path: str) -> list[Path]:
        """Files that go with an earlier raster or GeoPackage of this name. Reports that must stay are warned of."""
        if suffix_of(path) == ".gpkg":
            return self._untouched(str(self._places[path]), _JOURNALS)
        with self.staged(path).open("rb") as stream:
            if stream.read(4) not in TIFF_STARTS and not is_grid_file(path):
                return []
        stem = default_report(path).removesuffix(_REPORT)
        stale = [file for file in self._untouched(stem, _OTHER_REPORTS) if self._describes(file, path)]
        usual = list(filter(_is_report, self._untouched(stem, [_REPORT])))
        for file in stale if self._overwrite else usual:
            self._notes.warn("stale_report", f"{file} is from an earlier run and does not describe the new {path}")
        sidecars = self._untouched(path, _GDAL_SIDECARS)
        if not self._overwrite:  # so the earlier raster was deleted, and these were left behind
            for file in sidecars:
                self._notes.tell("sidecar_removed", f"removed {file}, which belonged to an earlier {path}")
            return sidecars
        for file in usual:
            self._notes.tell("report_removed", f"removed {file}, which described the earlier {path}")
        return usual + sidecars

    def _untouched(self, stem: str, suffixes: Sequence[str]) -> list[Path]:
        """The files of these names that this run neither reads nor writes."""
        used = {identity(name) for name in (*self._places, *self._inputs)}
        found = filter(os.path.isfile, (stem + suffix for suffix in suffixes))
        return [Path(name) for name in found if identity(name) not in used]

    def _describes(self, report: Path, path: str) -> bool:
        """Whether `report` quotes the checksum of the earlier file at `path`, and the new one differs."""
        try:
            earlier = checksum(path)
            return earlier.encode() in report.read_bytes() and earlier != checksum(self.staged(path))
        except OSError:
            return False

    def _swap(self, written: list[str], outdated: list[Path]) -> None:
        """Take the outdated files away and move the new ones in; put things back if the main file cannot go in."""
        with ExitStack() as undo:
            for number, file in enumerate(outdated):
                folder = self._folders.get(file.parent.resolve())
                if folder:
                    undo.callback(file.replace(folder / f"earlier-{number}").replace, file)
                else:  # beside a link to another folder
                    file.unlink()
            for path in written:
                self.staged(path).replace(self._places[path])
                undo.pop_all()


def _refuse_held(file: Path) -> None:
    if is_held_open(file):
        raise RbfgridError(
            f"cannot replace {file}: another program, such as a GIS or a spreadsheet, has it open; "
            "close it there, or give the output another name"
        )


def _is_report(path: Path) -> bool:
    try:
        return {"schema_version", "grid"} <= json.loads(path.read_bytes()).keys()
    except (OSError, ValueError, AttributeError):
        return False
