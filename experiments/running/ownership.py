"""Whose file is this? A results folder lists every output that was written into it.

An output is drafted in a scratch folder. Then its hash is added to the list, and only then does it
take its name. So however a run ends, a file is ours if and only if it has a listed hash.
"""

import hashlib
import itertools
import os
import shutil
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path

from experiments.kinds import KINDS
from mechanisms.files.atomic import replacing, writing
from mechanisms.support.errors import FolderError, InputWarning

_LIST, _DRAFTS = ".relaybid-written", ".relaybid-drafts"
_UNKNOWN = "unknown"  # the hash of a file that was there before the list was
_IN_EVERY_FOLDER = ("results.csv", "cells.csv", "report.html")
_COMMON_OUTPUTS = (*_IN_EVERY_FOLDER, _LIST, "chunks", "point-[0-9]*", "*.png", "*.pdf")


def is_output(name: str) -> bool:
    """Whether some experiment writes a file or a folder of this name."""
    patterns = [*_COMMON_OUTPUTS, *(pattern for kind in KINDS.values() for pattern in kind.outputs)]
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def content_hash(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while piece := file.read(2**20):
            digest.update(piece.replace(b"\r", b""))  # a checkout may change the line ends
    return digest.hexdigest()


class Outputs:
    def __init__(self, folder: Path, table_hashes: Mapping[str, str]) -> None:
        """`table_hashes` are the manifest's. They start the list, where a folder has none."""
        self.folder = folder
        self._hashes: dict[str, set[str]] = defaultdict(set)
        with writing(folder / _LIST):
            if not (folder / _LIST).exists():
                self._start_list(table_hashes)
            for line in (folder / _LIST).read_text("utf-8", errors="replace").splitlines():
                digest, _, name = line.partition("  ")
                self._hashes[name].add(digest)
        for name in _IN_EVERY_FOLDER:
            self._refuse_if_foreign(name)

    def is_intact(self, name: str) -> bool:
        """Whether an output is there, and unchanged as far as the list knows."""
        path = self.folder / name
        return path.is_file() and bool(self._hashes[name] & {_UNKNOWN, content_hash(path)})

    @contextmanager
    def drafting(self) -> Iterator[Path]:
        """A scratch folder, whose files move to the results folder when the block ends well."""
        drafts = self.folder / _DRAFTS
        shutil.rmtree(drafts, ignore_errors=True)  # what a killed run left
        try:
            yield drafts
            files = sorted(path for path in drafts.rglob("*") if path.is_file())
            self._publish({path.relative_to(drafts).as_posix(): path for path in files})
        finally:
            shutil.rmtree(drafts, ignore_errors=True)

    def _publish(self, drafts: dict[str, Path]) -> None:
        hashes = {name: content_hash(draft) for name, draft in drafts.items()}
        self._make_way(hashes)
        new = {name: digest for name, digest in hashes.items() if digest not in self._hashes[name]}
        with writing(self.folder / _LIST), (self.folder / _LIST).open("ab") as file:
            file.write(_lines(new).encode())
            file.flush()
            os.fsync(file.fileno())
        for name, draft in drafts.items():
            self._hashes[name].add(hashes[name])
            with writing(path := self.folder / name):
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.replace(path)

    def _make_way(self, hashes: dict[str, str]) -> None:
        """Keep any file in the way that might hold the user's work, under another name."""
        for name in hashes:
            self._refuse_if_foreign(name)
        earlier = []
        for name, digest in hashes.items():
            path, listed = self.folder / name, self._hashes[name]
            if not path.is_file() or content_hash(path) in listed | {digest}:
                continue
            if listed == {_UNKNOWN}:
                earlier.append(_set_aside(path, "earlier"))
            else:
                message = f"{path} had changed, and is now {_set_aside(path, 'edited')}"
                warnings.warn(message, InputWarning, stacklevel=2)
        if earlier:
            message = (
                f"{self.folder} had no {_LIST}, as after an earlier release, so the files "
                f"that are replaced now ({len(earlier)}) are kept, as {earlier[0]} is"
            )
            warnings.warn(message, InputWarning, stacklevel=2)

    def _refuse_if_foreign(self, name: str) -> None:
        path = self.folder / name
        if os.path.lexists(path) and not (self._hashes[name] and path.is_file()):
            raise FolderError(f"{self.folder} holds {name}, which its run did not write; move it")

    def _start_list(self, table_hashes: Mapping[str, str]) -> None:
        found = {}
        for top in sorted(self.folder.iterdir()):
            if is_output(top.name) and top.name != "chunks":
                for path in filter(Path.is_file, [top, *sorted(top.glob("*"))]):
                    name = path.relative_to(self.folder).as_posix()
                    found[name] = table_hashes.get(name, _UNKNOWN)
        if not found:
            (self.folder / _LIST).touch()
            return
        with replacing(self.folder / _LIST) as file:
            file.write(_lines(found))


def _lines(hashes: Mapping[str, str]) -> str:
    """Each starts a new line, since a full disk may have cut the last one short."""
    return "".join(f"\n{digest}  {name}" for name, digest in hashes.items())


def _set_aside(path: Path, why: str) -> Path:
    spares = (path.with_name(f"{path.name}.{why}-{n}") for n in itertools.count(1))
    spare = next(spare for spare in spares if not os.path.lexists(spare))
    with writing(spare):
        path.rename(spare)
    return spare
