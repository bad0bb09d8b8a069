"""A results folder: its manifest, its lock, and the chunks from which a run resumes."""

import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from experiments.base.experiment import FIRST_EXTRA
from experiments.base.records import Row
from experiments.running import RESUME
from experiments.running.manifest import (
    FORMAT,
    are_plugins_unchanged,
    describe,
    plugin_inputs,
    why_not_resumable,
    with_stored_defaults,
)
from experiments.running.ownership import Outputs, content_hash, is_output
from experiments.running.study import Study
from mechanisms.files.atomic import replacing
from mechanisms.files.json_market import parse_json
from mechanisms.support.errors import (
    FolderError,
    InputError,
    InputWarning,
    ReadError,
    WriteError,
    located,
)
from mechanisms.support.schema import check_format
from mechanisms.support.text import read_text

MANIFEST = "manifest.json"
_MANIFEST_TYPES = {
    "settings": dict,
    "plugins": dict,
    "markets": dict,
    "versions": dict,
    "sweep": list,
    "complete": bool,
}
_OUR_OPENING = re.compile(r'\{\s*"format": \d+(\s*\}|,\s*"experiment")')
_CHUNK = re.compile(r"\d+-(?P<start>\d+)-(?P<stop>\d+)")


class Store:
    def __init__(self, folder: Path, study: Study, manifest: Row, plugins_unchanged: bool) -> None:
        self.folder, self.study, self.manifest = folder, study, manifest
        #: Whether it is sure that the plug-ins are those that gave the saved chunks.
        self.plugins_unchanged = plugins_unchanged
        self.outputs = Outputs(folder, manifest.get("tables", {}))

    def finish(self, tables: list[str]) -> None:
        hashes = {name: content_hash(self.folder / name) for name in tables}
        self.manifest |= {"tables": hashes, "complete": True}
        self.write_manifest()

    def chunks(self, point: int) -> dict[int, range]:
        """The units of each saved chunk, by their first."""
        found = {}
        for path in (self.folder / "chunks").rglob(f"{point}-*.json"):
            name = _CHUNK.fullmatch(path.stem)
            if name and int(name["start"]) < int(name["stop"]):
                found[int(name["start"])] = range(int(name["start"]), int(name["stop"]))
        return found

    def read_chunk(self, point: int, units: range) -> bytes:
        return self._path(point, units).read_bytes()

    def write_chunk(self, point: int, units: range, chunk: str) -> None:
        try:
            if not plugin_inputs(self.study).items() <= self.manifest["plugin_inputs"].items():
                self.write_manifest()
            with replacing(self._path(point, units)) as file:
                file.write(chunk)
        except InputError as error:
            raise WriteError(f"{error}. {RESUME}") from error

    def write_manifest(self) -> None:
        self.manifest["plugin_inputs"] |= plugin_inputs(self.study)
        with replacing(self.folder / MANIFEST) as file:
            json.dump(self.manifest, file, indent=2)

    def _path(self, point: int, units: range) -> Path:
        subfolder = "chunks" if units.start < FIRST_EXTRA else "chunks/extra"
        return self.folder / subfolder / f"{point}-{units.start}-{units.stop}.json"


def as_begun(study: Study, folder: Path) -> Study:
    """The study with the defaults that it had when it began this folder, if it did."""
    if not (folder / MANIFEST).is_file():
        return study
    stored = read_manifest(folder)
    return with_stored_defaults(study, stored) if _holds_work(folder, stored) else study


@contextmanager
def open_store(folder: Path, study: Study) -> Iterator[Store]:
    """Hold a folder for one run. The system frees the lock however the process ends."""
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise FolderError(f"{folder} is in use by another run") from None
    except NotImplementedError:  # later versions of filelock fall back on a lock file
        message = f"{folder} cannot be locked on this file system; start only one run in it"
        warnings.warn(message, InputWarning, stacklevel=2)
    except OSError as error:
        raise WriteError(f"cannot write to {folder}: {error.strerror}") from error
    try:
        yield _agree(folder, study)
    finally:
        lock.release()


def read_manifest(folder: Path) -> Row:
    path = folder / MANIFEST
    text = read_text(path)
    if not _OUR_OPENING.match(text) and not (folder / "chunks").is_dir() and "relaybid" not in text:
        raise FolderError(f"{folder} is not a results folder: its {MANIFEST} is another program's")
    with located(path):
        manifest = parse_json(text)
        check_format(manifest.get("format"), FORMAT)
        for key, expected in _MANIFEST_TYPES.items():
            if not isinstance(manifest.get(key), expected):
                raise ReadError(f"{key}: missing or damaged")
        for key in ("tables", "plugin_inputs"):  # the first release has neither
            if not isinstance(manifest.get(key, {}), dict):
                raise ReadError(f"{key}: damaged")
    return manifest


def is_as_written(folder: Path, manifest: Row, path: Path) -> bool:
    """Whether a table is there, and unchanged as far as the manifest knows."""
    written = manifest.get("tables", {}).get(path.relative_to(folder).as_posix())
    return path.is_file() and (written is None or written == content_hash(path))


def _holds_work(folder: Path, manifest: Row) -> bool:
    return manifest["complete"] or any((folder / "chunks").rglob("*.json"))


def _agree(folder: Path, study: Study) -> Store:
    """The store in which to go on, if the folder may be used."""
    wanted = describe(study)
    if not (folder / MANIFEST).exists():
        for path in sorted(folder.iterdir()):
            if is_output(path.name) and not path.name.startswith("."):
                raise FolderError(
                    f"{folder} holds {path.name} but no {MANIFEST}; use another folder"
                )
        return Store(folder, study, wanted, plugins_unchanged=True)
    stored = read_manifest(folder)
    if not _holds_work(folder, stored):
        return Store(folder, study, wanted, plugins_unchanged=True)
    if reason := why_not_resumable(stored, wanted, study):
        raise FolderError(
            f"{folder} belongs to a run with other settings: {reason}. Use another folder"
        )
    manifest = stored | {key: wanted[key] for key in ("settings", "plugins")}
    unchanged = are_plugins_unchanged(stored, wanted)
    if not unchanged:
        manifest["plugin_inputs"] = wanted["plugin_inputs"]
    then, now, raisable = stored["settings"], wanted["settings"], study.experiments[0].raisable
    if any(then[key] != now[key] for key in then.keys() & now.keys() & set(raisable)):
        manifest |= {key: wanted[key] for key in ("command", "study", "complete")}
    if stored.get("resumed_with", stored["versions"]) != wanted["versions"]:
        manifest["resumed_with"] = wanted["versions"]
        if not manifest["complete"]:
            message = f"{folder} was begun with other package versions; its manifest lists both"
            warnings.warn(message, InputWarning, stacklevel=2)
    return Store(folder, study, manifest, unchanged)
