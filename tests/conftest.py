import json
import shlex
import shutil
from typing import NamedTuple

import pytest

from experiments.cli import main
from tests.samples import EXAMPLES


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def lines(self):
        assert self.status == 0, self.err
        return [json.loads(line, parse_constant=pytest.fail) for line in self.out.splitlines()]


@pytest.fixture
def relaybid(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in a new folder that holds the examples."""
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as exit:
            main(shlex.split(line, comments=True))
        return Ran(exit.value.code, *capsys.readouterr())

    return run
