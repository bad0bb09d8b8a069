"""Results belong to the code that is there now, and a folder holds no surprises."""

import errno
import importlib
import json
import os
import random
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
import typer

from agents import Strategy, draw_case
from experiments import compare, deviate, load_results, simulate
from experiments.cli import main
from experiments.dashboard import launch
from experiments.output import folder
from experiments.output.shell import shell_line
from experiments.running import runner
from mechanisms import InputError, Mechanism, Outcome
from mechanisms.support.errors import InputWarning

CELLS = {"scenario": "constant-power", "relays": 3, "destinations": 1, "markets": 4}
OPTIONS = "--scenario constant-power --relays 3 --destinations 1 --markets 4"
FLAT = """
from mechanisms import Mechanism, Outcome
{top}

class Flat(Mechanism):
    def clear(self, market, bids):
        {first}
        return Outcome([0, -1, -1], [{paid}, 0, 0])
"""
TIP = 1.0


def write_flat(path, paid, top="", first="pass"):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(FLAT.format(paid=paid, top=top, first=first))
    return f"{path}:Flat"


def paid(mechanism, **settings):
    return compare(mechanism=mechanism, **CELLS | settings).table.payment.tolist()


@pytest.fixture(autouse=True)
def own_import_path(relaybid, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())


def command(line, **options):
    words = [sys.executable, "-m", "experiments", *line.split()]
    return subprocess.run(words, text=True, stderr=subprocess.PIPE, timeout=200, **options)


@pytest.mark.parametrize(
    ("top", "edited", "text"),
    [
        ("from helper import PAY", "helper.py", "PAY = {}"),
        ("PAY = float(open('pay.txt').read())", "pay.txt", "{}"),
    ],
)
def test_an_edit_beside_a_plugin_is_seen_and_its_old_folder_refused(top, edited, text):
    flat = write_flat("flat.py", "PAY", top)
    Path(edited).write_text(text.format(1))
    assert paid(flat, out="out") == paid(flat, out="out") == [1]
    Path(edited).write_text(text.format(2))
    assert paid(flat) == [2]
    with pytest.raises(InputError, match=r"flat\.py:Flat no longer gives"):
        paid(flat, out="out")
    assert load_results("out").payment.tolist() == [1]


def test_a_file_that_is_read_at_each_clearing_is_caught_by_computing_again():
    flat = write_flat("flat.py", "float(open('pay.txt').read())")
    Path("pay.txt").write_text("1")
    paid(flat, out="out")
    Path("pay.txt").write_text("2")
    with pytest.raises(InputError, match="no longer gives"):
        paid(flat, out="out")


@pytest.mark.parametrize("edit", ["global", "attribute", "row"])
def test_an_edit_in_a_notebook_is_caught_though_it_changes_only_the_last_cell(edit, monkeypatch):
    class Notebook(Mechanism):
        scale, table = 1, pd.DataFrame({"pay": [1.0] * 2000})

        def clear(self, market, bids):
            pay = TIP * self.scale * self.table.pay[1000] if bids.tolist() == last else 0
            return Outcome([0, -1, -1], [pay, 0, 0])

    last = draw_case("constant-power", index=3, relays=3, destinations=1).bids.tolist()
    assert paid(Notebook, out="out", chunk_size=4) == [0.25]
    if edit == "global":
        monkeypatch.setitem(globals(), "TIP", 2.0)
    elif edit == "attribute":
        Notebook.scale = 2
    else:
        Notebook.table.loc[1000, "pay"] = 2.0
    with pytest.raises(InputError, match="no longer gives"):
        paid(Notebook, out="out")


#: For each: the top of the plug-in, what it pays in the last cell, and a file that holds {}.
EDITS = {
    "keyword default": ("import h", "h.f()", "h.py", "def f(*, pay={}): return pay"),
    "lru_cache": ("import h", "h.f()", "h.py", "import functools\nf = functools.cache(lambda: {})"),
    "vectorize": ("import h", "h.f(0)", "h.py", "import numpy\nf = numpy.vectorize(lambda _: {})"),
    "three calls deep": ("import g", "g.f()", "h.py", "PAY = {}"),
    "a helper's late import": ("import g", "g.late()", "late.py", "PAY = {}"),
    "a late import": ("", "__import__('late').PAY", "late.py", "PAY = {}"),
    "a package": ("from pack import part", "part.PAY", "pack/part.py", "PAY = {}"),
    "a property": ("import h", "h.A().pay", "h.py", "P = {}\nclass A: pay = property(lambda _: P)"),
    "an archive": ("import numpy; DATA = dict(numpy.load('p.npz'))", "DATA['pay']", "p.npz", ""),
    "a file read once in a while": ("", "float(open('pay.txt').read())", "pay.txt", "{}"),
    "the environment": ("import os", "float(os.environ['PAY'])", "$PAY", ""),
}


def paying_in_the_last_cell(top, pay):
    """It notes each clearing in calls.log."""
    last = draw_case("constant-power", index=3, relays=3, destinations=1).bids.tolist()
    first = "with open('calls.log', 'a') as log: log.write('.')"
    return write_flat("flat.py", f"{pay} if bids.tolist() == {last} else 0", top, first)


@pytest.mark.parametrize(
    ("edit", "jobs"), [*((edit, 1) for edit in EDITS), ("a file read once in a while", 2)]
)
@pytest.mark.slow
def test_an_edit_that_changes_one_cell_is_noticed_and_nothing_else_is_computed_again(
    edit, jobs, monkeypatch
):
    top, pay, path, text = EDITS[edit]
    Path("pack").mkdir()
    Path("pack/__init__.py").touch()
    Path("h.py").touch()
    Path("late.py").touch()
    Path("g.py").write_text(
        "import h\nf = lambda: h.PAY\ndef late():\n import late\n return late.PAY"
    )

    def write(value):
        if path == "$PAY":
            monkeypatch.setenv("PAY", str(value))
        elif path.endswith(".npz"):
            np.savez(path, pay=value)
        else:
            Path(path).write_text(text.format(value))

    write(1)
    flat = paying_in_the_last_cell(top, pay)
    assert paid(flat, out="out", jobs=jobs, chunk_size=2) == [0.25]
    Path("calls.log").unlink()
    assert paid(flat, out="out") == [0.25]
    assert len(Path("calls.log").read_text()) == 12 + 2  # the checks, and not the four cells
    write(2)
    with pytest.raises(InputError, match="no longer gives"):
        paid(flat, out="out")
    assert paid(flat) == [0.5]


@pytest.mark.parametrize(
    ("top", "pay"),
    [
        ("import os", "os.path.getsize('pay.txt')"),
        ("import os", "len(os.environ['P' + 'AY'])"),
        (
            "import pathlib; from concurrent.futures import ThreadPoolExecutor as Pool",
            "len(Pool().submit(pathlib.Path('pay.txt').read_text).result())",
        ),
    ],
)
def test_an_input_that_cannot_be_hashed_has_all_cells_checked(top, pay, monkeypatch):
    flat = paying_in_the_last_cell(top, pay)
    Path("pay.txt").write_text("x")
    monkeypatch.setenv("PAY", "x")
    assert paid(flat, out="out") == paid(flat, out="out") == [0.25]
    Path("pay.txt").write_text("xx")
    monkeypatch.setenv("PAY", "xx")
    with pytest.raises(InputError, match="no longer gives"):
        paid(flat, out="out")


def test_an_edit_that_changes_no_result_is_accepted():
    Path("h.py").write_text("PAY = 1")
    flat = paying_in_the_last_cell("import h", "h.PAY")
    paid(flat, out="out")
    Path("h.py").write_text("PAY = 1  # a comment")
    for calls in (12 + 4 + 1, 12 + 2):
        Path("calls.log").unlink()
        assert paid(flat, out="out") == [0.25]
        assert len(Path("calls.log").read_text()) == calls


def test_a_helper_that_the_caller_changed_in_memory_is_noticed(monkeypatch):
    Path("held.py").write_text("PAY = 1")
    monkeypatch.syspath_prepend(".")
    monkeypatch.setitem(sys.modules, "held", helper := importlib.import_module("held"))
    flat = paying_in_the_last_cell("import held", "held.PAY")
    paid(flat, out="out")
    helper.PAY = 2
    with pytest.raises(InputError, match="no longer gives"):
        paid(flat, out="out")


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.slow
def test_a_plugin_that_raises_is_shown_with_its_line_its_bids_and_its_cell(jobs):
    bids = draw_case("constant-power", index=3, relays=3, destinations=1).bids.tolist()
    with pytest.raises(InputError) as raised:
        paid(paying_in_the_last_cell("import numpy", "numpy.argmin([])"), jobs=jobs)
    assert str(raised.value).endswith(f"(flat.py, line 8; bids {bids}), in constant-power cell 3")


@pytest.mark.parametrize("fault", ["raise EOFError", "raise SystemExit(1)"])
def test_only_a_failed_check_exits_with_1(relaybid, fault):
    flat = write_flat("flat.py", 1, first=f"pass\n    def what_if(self, *_):\n        {fault}")
    assert relaybid(f"audit {OPTIONS} --mechanism {flat} --check").status == 3


@pytest.mark.parametrize("top", ["", "import threading; LOCK = threading.Lock()"])
@pytest.mark.slow
def test_workers_run_the_module_as_it_is_in_the_caller_or_the_run_stops(top, monkeypatch):
    monkeypatch.syspath_prepend(".")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delitem(sys.modules, "edited", raising=False)
    first = "LOCK.locked()" if top else "pass"
    write_flat("edited.py", 1, top, first)
    module = importlib.import_module("edited")
    assert paid(module.Flat, jobs=2) == [1]
    write_flat("edited.py", 2, top, first)
    if top:  # it cannot be sent as it is, and the workers would load the edit
        with pytest.raises(InputError, match="other results on a worker"):
            paid(module.Flat, jobs=2)
    else:
        assert paid(importlib.reload(module).Flat, jobs=2) == [2]


@pytest.mark.slow
def test_a_studys_plugin_imports_and_reads_beside_it_on_workers_and_prints_to_stderr():
    top = "import os, pathlib, sys, early; print('loading')"
    first = "import late; print('hello'); os.write(1, b'raw'); sys.__stdout__.write('buffered')"
    data = "float(pathlib.Path(__file__).with_name('pay.txt').read_text())"
    write_flat("study/flat.py", f"early.A + late.B + {data}", top, first)
    for name, text in {"early.py": "A = 1", "late.py": "B = 2", "pay.txt": "4"}.items():
        Path("study", name).write_text(text)
    settings = "".join(f"{key} = {json.dumps(value)}\n" for key, value in CELLS.items())
    study = f'format = 1\nexperiment = "compare"\nmechanism = "flat.py:Flat"\n{settings}'
    Path("study/s.toml").write_text(study)
    ran = command("run study/s.toml --jobs 2 --json", stdout=subprocess.PIPE)
    assert json.loads(ran.stdout)["payment"] == 7, ran.stderr
    assert all(word in ran.stderr for word in ("loading", "hello", "raw", "buffered"))


def test_two_plugins_each_get_their_own_helper():
    flats = [write_flat(f"{name}/flat.py", "helper.PAY", "import helper") for name in "ab"]
    Path("a/helper.py").write_text("PAY = 1")
    Path("b/helper.py").write_text("PAY = 2")
    assert paid(flats) == [1, 2]
    write_flat("b/flat.py", "helper.PAY", first="import helper")
    with pytest.raises(InputError, match="both have helper; rename one"):
        paid(flats)


def test_a_neighbour_named_agents_is_named():
    flat = write_flat("own/flat.py", "PAY", "from agents import PAY")
    Path("own/agents.py").write_text("PAY = 1")
    with pytest.raises(InputError, match=r"agents\.py clashes with relaybid's package agents"):
        paid(flat)


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.slow
def test_drawing_from_the_global_generator_gives_a_warning(jobs):
    class Wild(Strategy):
        def bid(self, seen):
            return random.random()

    with pytest.warns(InputWarning, match=r"seen\.rng"):
        deviate(strategy=Wild, mechanism="vcg", jobs=jobs, **CELLS)


def test_a_users_files_are_not_overwritten(relaybid):
    broken = write_flat("flat.py", "1 / 0")
    assert relaybid(f"compare {OPTIONS} --mechanism {broken} --out out").status == 2
    Path("out/results.csv").write_text("mine")
    assert "holds results.csv" in relaybid(f"compare {OPTIONS} --out out").err
    assert Path("out/results.csv").read_text() == "mine"

    Path("out/results.csv").unlink()
    whole = compare(out="out", **CELLS).table
    Path("out/results.csv").write_text("edited")
    with pytest.raises(InputError, match="missing or has changed"):
        load_results("out")
    with pytest.warns(InputWarning, match="had changed"):
        compare(out="out", **CELLS)
    assert Path("out/results.csv.edited-1").read_text() == "edited"
    assert load_results("out").payment.tolist() == whole.payment.tolist()


def test_a_run_that_saved_some_work_does_not_overwrite_a_users_file_either(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(runner, "_finish_folder", lambda *_: exec("raise KeyboardInterrupt"))
        compare(out="out", **CELLS)
    Path("out/summary.png").write_text("mine")
    with pytest.raises(InputError, match=r"holds summary\.png, which its run did not write"):
        compare(out="out", **CELLS)


def test_short_chunks_and_missing_rounds_are_computed_again():
    settings = {"rounds": 3, "chunk_size": 1, "out": "out", **CELLS}
    whole, rounds = simulate(**settings).lines, Path("out/rounds.csv").read_text()
    _, second, third, _ = sorted(Path("out/chunks").iterdir())
    second.write_text("[]")
    third.write_text(json.dumps(json.loads(third.read_text())[:-1]))
    Path("out/rounds.csv").unlink()
    with pytest.raises(InputError, match="missing or has changed"):
        load_results("out", "rounds")
    assert simulate(**settings).lines == whole and Path("out/rounds.csv").read_text() == rounds


@pytest.mark.parametrize("text", ['{"name": "my app"}', '{"format": "zip"}', "[]", "no JSON"])
def test_another_programs_manifest(relaybid, text):
    Path("out").mkdir()
    Path("out/manifest.json").write_text(text)
    assert "out is not a results folder" in relaybid(f"compare {OPTIONS} --out out").err
    assert Path("out/manifest.json").read_text() == text


@pytest.mark.slow
def test_raising_markets_keeps_the_cells_and_ends_as_a_fresh_run(relaybid):
    line = "audit --scenario constant-rate --relays 6 --destinations 2"
    relaybid(f"{line} --markets 3 --out out")
    saved = {path: path.stat().st_mtime_ns for path in Path("out/chunks").iterdir()}
    raised, fresh = (relaybid(f"{line} --markets 7 --json --out {out}") for out in ("out", "new"))
    assert raised.lines == fresh.lines and saved == {p: p.stat().st_mtime_ns for p in saved}
    assert Path("out/cells.csv").read_text() == Path("new/cells.csv").read_text()
    assert "--markets 7" in load_results("out").attrs["manifest"]["command"]
    assert "markets was 7 and is now 3" in relaybid(f"{line} --markets 3 --out out").err


def test_a_failure_after_the_computing_loses_nothing(relaybid, monkeypatch):
    monkeypatch.setattr(folder, "write_report", lambda *_: 1 / 0)
    ran = relaybid(f"compare {OPTIONS} --mechanism vcg --json --out out")
    assert ran.status == 2 and "out could not be finished" in ran.err and "Traceback" not in ran.err
    assert load_results("out").payment.tolist() == [json.loads(ran.out)["payment"]]


@pytest.mark.slow
def test_figures_are_written_whatever_matplotlibs_settings_and_a_full_stdout_is_status_2():
    Path("matplotlibrc").write_text("text.usetex: True")
    with open("/dev/full", "w") as full:
        environment = os.environ | {"MPLBACKEND": "inline-of-some-notebook"}
        ran = command(f"compare {OPTIONS} --out out", stdout=full, env=environment)
    assert ran.returncode == 2 and "cannot write the output: No space" in ran.stderr
    assert "Traceback" not in ran.stderr and Path("out/summary.png").stat().st_size


@pytest.mark.filterwarnings("ignore:.*(cannot be locked|flock)")
def test_a_file_system_without_flock(monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", unsupported)
    assert paid("vcg", out="out") == load_results("out").payment.tolist()


def test_a_printed_command_suits_the_shell():
    words = ["relaybid", "clear", "my file.json"]
    assert shell_line(words, "nt") == 'relaybid clear "my file.json"'
    assert shell_line(words, "posix") == "relaybid clear 'my file.json'"


def test_typer_reads_the_command_line_itself_so_that_windows_expands_patterns(monkeypatch):
    given = []
    monkeypatch.setattr(sys, "argv", ["relaybid", "clear", "*.csv"])
    monkeypatch.setattr("typer.Typer.__call__", lambda _, words, **__: given.append(words))
    main()
    assert given == [None]


def test_on_windows_the_dashboard_is_a_child_process(monkeypatch):
    started = []
    monkeypatch.setattr(launch, "os", SimpleNamespace(name="nt", environ={}))
    monkeypatch.setattr(launch, "find_spec", lambda _: True)
    monkeypatch.setattr(launch, "socket", Mock())
    monkeypatch.setattr(subprocess, "call", lambda words, env: started.append(words) or 7)
    with pytest.raises(typer.Exit) as exit:
        launch.launch()
    assert exit.value.exit_code == 7 and "-Wignore:Cookies with samesite" in started[0]
