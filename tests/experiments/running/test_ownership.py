"""A killed run resumes from any moment, and a user's file is never overwritten."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from experiments import Result, compare, load_results, simulate
from mechanisms import InputError
from mechanisms.support.errors import InputWarning
from tests.experiments.running.killing import Picture
from tests.samples import ROOT

CELLS = {"scenario": "constant-power", "relays": 3, "destinations": 1, "markets": 2}
COMPATIBILITY = ROOT / "tests/compatibility"


@pytest.fixture(autouse=True)
def in_a_new_folder(relaybid):
    pass


def names(folder):
    return {p.relative_to(folder).as_posix() for p in Path(folder).rglob("*") if p.is_file()}


@pytest.mark.renders
@pytest.mark.slow
def test_a_sweep_that_is_killed_at_any_step_resumes_to_the_same_files(relaybid, monkeypatch):
    shutil.copy(COMPATIBILITY / "inputs/sweep.toml", ".")
    killing = [sys.executable, Path(__file__).with_name("killing.py"), "run", "sweep.toml"]
    subprocess.run(killing, check=True, capture_output=True)
    monkeypatch.setattr(Result, "figures", lambda _: {"summary": Picture()})
    killed = list(Path().glob("killed-*"))
    assert len(killed) > 30
    for folder in killed:
        (folder / "notes.txt").write_text("mine")
        ran = relaybid(f"run sweep.toml --out {folder}")
        assert (ran.status, ran.err) == (0, ""), folder
        assert names(folder) == names("whole") | {"notes.txt"}
        for table in Path("whole").rglob("*.csv"):
            assert (folder / table.relative_to("whole")).read_text() == table.read_text()


@pytest.mark.parametrize("name", ["report.html", "summary.pdf", "rounds.csv", "curves.csv"])
@pytest.mark.slow
def test_an_output_that_the_user_edited_is_kept(name):
    simulate(rounds=2, out="out", **CELLS)
    Path("out", name).write_text("edited")
    with pytest.warns(InputWarning, match="had changed"):
        simulate(rounds=2, out="out", **CELLS)
    assert Path(f"out/{name}.edited-1").read_text() == "edited" != Path("out", name).read_text()


def test_a_users_file_stops_a_run_only_if_it_is_in_the_way():
    simulate(rounds=2, history=2, out="out", **CELLS | {"markets": 1})
    Path("out/my-plot.png").write_text("mine")
    Path("out/rounds-1.csv").write_text("mine")
    with pytest.raises(InputError, match=r"holds rounds-1\.csv, which its run did not write"):
        simulate(rounds=2, history=2, out="out", **CELLS)
    Path("out/rounds-1.csv").rename("out/my-rounds.csv")
    simulate(rounds=2, history=2, out="out", **CELLS)
    assert len(load_results("out", "rounds-1")) == 6
    assert Path("out/my-plot.png").read_text() == Path("out/my-rounds.csv").read_text() == "mine"


def test_a_folder_that_lost_its_list_keeps_what_it_cannot_vouch_for():
    compare(out="out", **CELLS)
    Path("out/.relaybid-written").unlink()
    Path("out/report.html").write_text("mine")
    with pytest.warns(InputWarning, match=r"are kept, as out/report\.html\.earlier-1"):
        compare(out="out", **CELLS)
    assert Path("out/report.html.earlier-1").read_text() == "mine"
    assert len(list(Path("out").glob("*.earlier-*"))) == 1
