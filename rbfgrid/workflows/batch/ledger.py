"""What a batch remembers about each survey: what its outputs were made from, and their checksums."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple, NotRequired, TypedDict, cast

from rbfgrid.core.checksums import checksum
from rbfgrid.errors import RbfgridError
from rbfgrid.read.storage.parts import inner_stem, parts_of
from rbfgrid.system.locks import holding
from rbfgrid.write.outputs import Outputs, companions_of

FOLDER = ".rbfgrid-batch"
FORMAT_VERSION = 1


class Headline(TypedDict, total=False):
    """The figures of a survey that stand in the summary, and are kept for the runs that skip it."""

    points: int
    method: str
    res: float
    validation_rmse: float | None
    checkpoint_rmse: float | None
    warnings: int
    gate: str
    gate_message: str


class Recipe(NamedTuple):
    """Digests of what a survey's outputs are made from. Either one, if it is unchanged, means that they are up to date.

    `files` covers every byte. `reduced` has the soundings as the gauge reduces them, in place of the gauge's file.
    `ungauged` has only the name of that file, and counts once the gauge's record no longer reaches back to the survey.
    """

    files: str
    reduced: str | None = None
    ungauged: str | None = None


class _Record(TypedDict):
    outputs: dict[str, list[str]]  # the checksums that each file may have
    recipe: NotRequired[str]
    reduced: NotRequired[str | None]
    ungauged: NotRequired[str | None]
    companions: NotRequired[dict[str, str]]  # as they were left, whoever wrote them
    result: NotRequired[Headline]


def survey_name(path: str) -> str:
    """`lake` for `in/lake.csv` and for `in/lake.csv.gz`."""
    return inner_stem(Path(path))


def content_of(path: str, is_raster: bool = False) -> list[str]:
    """The checksums of an input and of the files that are read with it."""
    file = Path(path)
    if file.exists() and not file.is_file():
        raise RbfgridError(f"{path} is not a regular file")
    return list(map(checksum, parts_of(file, is_raster)))


def filled_companions(outputs: Iterable[str]) -> list[str]:
    """The other files of these outputs. A GIS that only looks at a GeoPackage leaves an empty -wal."""
    others = (other for path in outputs for other in companions_of(path))
    return [other for other in others if Path(other).is_file() and Path(other).stat().st_size]


class Ledger:
    """The record of one survey, in a hidden folder among the outputs.

    The checksums of new files are entered just before they are moved into place, beside those of the files that they
    replace. So wherever a run is killed, the next one knows every file that a batch wrote.
    """

    def __init__(self, out_dir: str, name: str) -> None:
        self._out_dir = out_dir
        self._path = Path(out_dir, FOLDER, f"{name}.record")

    def locked(self) -> AbstractContextManager[None]:
        return holding(self._path.with_suffix(".lock"))

    @property
    def recipe(self) -> Recipe:
        record = self._load()
        return Recipe(record.get("recipe", ""), record.get("reduced"), record.get("ungauged"))

    def result(self, recipe: Recipe, outputs: Sequence[str]) -> Headline | None:
        """The recorded result, if these outputs are exactly those that were made from this recipe."""
        record = self._load()
        if record.get("recipe") != recipe.files and not (recipe.reduced and record.get("reduced") == recipe.reduced):
            return None
        intact = all(Path(path).is_file() and [checksum(path)] == self._sums(record, path) for path in outputs)
        found = self._companions(outputs)
        if "companions" in record:
            intact &= found == record["companions"]
        else:  # the ledger of release 0.2.0 knows only those that the batch wrote
            known = {self._key(other): self._sums(record, other) for path in outputs for other in companions_of(path)}
            intact &= all(found.get(key) in sums for key, sums in known.items() if sums)
        return record["result"] if intact else None

    def refuse_foreign(self, outputs: Iterable[str]) -> None:
        record = self._load()
        for path in outputs:
            if Path(path).is_file() and checksum(path) not in self._sums(record, path):
                raise RbfgridError(f"{path} was not written by batch, or was changed since; --overwrite replaces it")

    def expect(self, staged: Mapping[str, Path]) -> None:
        """Enter files that are about to replace the present ones."""
        record = self._load()
        sums = {self._key(path): [*self._sums(record, path), checksum(file)] for path, file in staged.items()}
        self._save({"outputs": record["outputs"] | sums})

    def settle(self, recipe: Recipe, outputs: Sequence[str], result: Headline) -> None:
        """Enter that the expected files are in place."""
        record, companions = self._load(), self._companions(outputs)
        sums = {self._key(path): self._sums(record, path)[-1:] for path in outputs}
        sums |= {key: [own] for key, own in companions.items() if own in record["outputs"].get(key, ())}
        made: _Record = {"outputs": record["outputs"] | sums, "recipe": recipe.files, "reduced": recipe.reduced}
        self._save(made | {"ungauged": recipe.ungauged, "companions": companions, "result": result})

    def _companions(self, outputs: Iterable[str]) -> dict[str, str]:
        return {self._key(other): checksum(other) for other in filled_companions(outputs)}

    def _key(self, path: str) -> str:
        try:
            return Path(os.path.relpath(path, self._out_dir)).as_posix()
        except ValueError:  # on another drive of Windows
            return Path(path).absolute().as_posix()

    def _sums(self, record: _Record, path: str) -> list[str]:
        return record["outputs"].get(self._key(path), [])

    def _load(self) -> _Record:
        """The record; one that is missing, damaged or of another version counts as empty, which harms no file."""
        try:
            record = json.loads(self._path.read_bytes())
            if record["format_version"] == FORMAT_VERSION and isinstance(record["outputs"], dict):
                return cast(_Record, record)
        except (FileNotFoundError, ValueError, LookupError, TypeError):
            pass
        return {"outputs": {}}

    def _save(self, record: _Record) -> None:
        with Outputs([str(self._path)], (), overwrite=True) as outputs:
            outputs.staged(str(self._path)).write_text(json.dumps({"format_version": FORMAT_VERSION, **record}))
