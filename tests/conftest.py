import gc
import json
import os
import shlex
import shutil
from typing import NamedTuple

import pytest

from experiments.cli import main
from experiments.output import folder
from mechanisms.support import compiling
from tests.samples import EXAMPLES

# The tests already use every core, so a run starts workers only where a test asks for them.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"


def pytest_collection_finish():
    # So that what a test runs does not depend on the tests before it.
    compiling._budget = compiling._Budget(before_loading=0, before_compiling=0)
    gc.freeze()  # the collector need not search the imported packages again
    gc.set_threshold(20_000)


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def said(self):
        """The output as one line, since sentences are wrapped."""
        return " ".join(self.out.split())

    @property
    def lines(self):
        assert self.status == 0, self.err
        return [json.loads(line, parse_constant=pytest.fail) for line in self.out.splitlines()]


@pytest.fixture(autouse=True)
def quick_pictures(request, monkeypatch):
    """Rendering is slow, so a folder's pictures are empty unless a test is marked `renders`."""

    def save_empty(figure, stem):
        stem.parent.mkdir(parents=True, exist_ok=True)
        for suffix in (".png", ".pdf"):
            stem.with_suffix(suffix).touch()
        return ""

    if not request.node.get_closest_marker("renders"):
        monkeypatch.setattr(folder, "_save_figure", save_empty)


@pytest.fixture
def relaybid(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in a new folder that holds the examples."""
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COLUMNS", raising=False)

    def run(line):
        with pytest.raises(SystemExit) as exit:
            main(shlex.split(line, comments=True))
        return Ran(exit.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def short_samples(monkeypatch):
    """A tenth of the fresh draws, for a test of a randomised auction that has no rare draw."""
    monkeypatch.setattr("experiments.incentives.confirmation.RAREST", 50)
