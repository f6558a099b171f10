"""What a batch remembers about each survey: what its outputs were made from, and their checksums."""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NotRequired, TypedDict, cast

from rbfgrid.core.checksums import checksum
from rbfgrid.errors import RbfgridError
from rbfgrid.read.formats.opening import inner_stem
from rbfgrid.system.locks import holding
from rbfgrid.write.outputs import Outputs

FOLDER = ".rbfgrid-batch"
FORMAT_VERSION = 1
_COMPANIONS = (".prj", ".dbf", ".shx", ".cpg")  # files that change how their namesake is read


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


class _Record(TypedDict):
    outputs: dict[str, list[str]]  # the checksums that each file may have
    recipe: NotRequired[str]
    result: NotRequired[Headline]


def survey_name(path: str) -> str:
    """`lake` for `in/lake.csv` and for `in/lake.csv.gz`."""
    file = Path(path)
    return Path(file.stem).stem if file.suffix.lower() in (".gz", ".zip") else file.stem


def content_of(path: str) -> list[str]:
    """The checksums of an input and of its companion files."""
    file = Path(path)
    if file.exists() and not file.is_file():
        raise RbfgridError(f"{path} is not a regular file")
    stems = dict.fromkeys([survey_name(path), file.stem, file.name, inner_stem(file)])
    names = [stem + spelling for stem in stems for suffix in _COMPANIONS for spelling in (suffix, suffix.upper())]
    return [checksum(file), *(checksum(other) for name in names if (other := file.with_name(name)).is_file())]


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

    def result(self, recipe: str, outputs: Iterable[str]) -> Headline | None:
        """The recorded result, if these outputs are exactly those that were made from this recipe."""
        record = self._load()
        if record.get("recipe") != recipe:
            return None
        intact = all(Path(path).is_file() and [checksum(path)] == self._sums(record, path) for path in outputs)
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

    def settle(self, recipe: str, outputs: Iterable[str], result: Headline) -> None:
        """Enter that the expected files are in place."""
        record = self._load()
        sums = {self._key(path): self._sums(record, path)[-1:] for path in outputs}
        self._save({"outputs": record["outputs"] | sums, "recipe": recipe, "result": result})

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
