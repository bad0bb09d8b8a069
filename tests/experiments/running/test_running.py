import errno
import itertools
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from agents import Strategy
from benchmarks.waiting import times_sent
from experiments import audit, compare, deviate, load_results, run_study, simulate
from experiments.kinds import KINDS
from experiments.running import cluster, engines
from experiments.running.chunks import compute_chunk
from experiments.running.execution import Execution
from experiments.running.payloads import Task, payloads_for, work
from experiments.running.runner import run
from experiments.running.study import read_study
from mechanisms import InputError
from tests.samples import example, local_cluster

# While the file `hold` exists, this mechanism waits at its 30th market, and says where it is.
HOLDING = """
import os, pathlib, time
from mechanisms import Mechanism, get_mechanism

cleared = []

class Holding(Mechanism):
    def clear(self, market, bids):
        cleared.append(1)
        while len(cleared) >= 30 and os.path.exists("hold"):
            pathlib.Path(f"held-{os.getpid()}").touch()
            time.sleep(0.05)
        return get_mechanism("vcg").clear(market, bids)
"""
COMMAND = "compare --scenario constant-rate --mechanism holding.py:Holding --markets 120"


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_gone(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] in ("", "Z")


@pytest.mark.parametrize("blow", ["kill -9", "ctrl-c", "dead worker"])
@pytest.mark.slow
def test_a_broken_run_resumes_to_the_same_files(relaybid, blow):
    Path("holding.py").write_text(HOLDING)
    assert relaybid(f"{COMMAND} --jobs 1 --out whole").status == 0
    Path("hold").touch()
    process = subprocess.Popen(
        [
            sys.executable,
            "-m",
            "experiments",
            *f"{COMMAND} --jobs 2 --chunk-size 4 --out broken".split(),
        ],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_until(lambda: any(Path().glob("held-*")) and any(Path("broken/chunks").glob("*.json")))
        worker = int(next(Path().glob("held-*")).name[5:])
        assert "in use by another run" in relaybid(f"{COMMAND} --out broken").err
        if blow == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
        else:
            os.kill(process.pid if blow == "kill -9" else worker, signal.SIGKILL)
        _, said = process.communicate(timeout=60)
        wait_until(lambda: is_gone(worker))
    finally:
        process.kill()
        Path("hold").unlink()
    assert process.returncode == {"kill -9": -9, "ctrl-c": 130, "dead worker": 2}[blow]
    assert blow == "kill -9" or ("resume" in said and "Traceback" not in said)

    with pytest.raises(InputError, match="unfinished"):
        load_results("broken")
    saved = {path: path.stat().st_mtime_ns for path in Path("broken/chunks").glob("*.json")}
    assert relaybid(f"{COMMAND} --jobs 1 --chunk-size 7 --out broken").status == 0
    assert saved == {path: path.stat().st_mtime_ns for path in saved}
    for name in ("results.csv", "cells.csv"):
        assert Path("broken", name).read_bytes() == Path("whole", name).read_bytes()


def test_a_full_disk_and_a_damaged_chunk_lose_nothing(tmp_path, monkeypatch):
    settings, writes = {"markets": 12, "relays": 8, "chunk_size": 2}, []

    def fill_up(descriptor):
        writes.append(descriptor)
        if len(writes) > 4:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr(os, "fsync", fill_up)
        compare(out=tmp_path, **settings)
    chunks = sorted((tmp_path / "chunks").iterdir())
    assert len(chunks) == 3
    chunks[1].write_text(chunks[1].read_text()[:100])
    compare(out=tmp_path, **settings)
    pd.testing.assert_frame_equal(
        load_results(tmp_path), compare(**settings).table, check_exact=True
    )


def test_a_folder_refuses_another_run(relaybid):
    command = "clear examples/markets/rate-overbid.json --out here"
    command += " --mechanism examples/plugins/tipped.py:Tipped"
    assert relaybid(command).status == relaybid(command + " --jobs 1").status == 0
    before = Path("here/results.csv").read_bytes()
    assert "seed was 0 and is now 1" in relaybid(command + " --seed 1").err
    assert "holds results of clear" in relaybid("audit --out here").err
    for path, old, new, reason in [
        ("examples/markets/rate-overbid.json", "[2, 2, 5]", "[2, 2, 6]", "the market"),
        ("examples/plugins/tipped.py", "0.01", "0.02", "the plug-in"),
    ]:
        Path(path).write_text(Path(path).read_text().replace(old, new))
        assert f"{reason} {path}" in relaybid(command).err
    assert Path("here/results.csv").read_bytes() == before
    Path("here/manifest.json").unlink()
    assert "but no manifest.json" in relaybid(command).err


def test_a_run_that_failed_at_once_does_not_block_its_folder(relaybid):
    command = "audit examples/markets/rate-overbid.json --mechanism vcg --out here"
    command += " --rivals examples/plugins/panic.py:Panic"
    assert relaybid(command + ":level=low").status == 2
    assert relaybid(command).status == 0


@pytest.mark.renders
@pytest.mark.slow
def test_the_reports_command_reproduces_the_result(relaybid):
    result = deviate(
        scenario="constant-rate",
        mechanism="proposed",
        strategy=["ucb", "shading:factor=0.5"],
        rounds=3,
        relays=4,
        markets=2,
        out="a",
    )
    manifest = load_results("a").attrs["manifest"]
    assert relaybid(manifest["command"].removeprefix("relaybid") + " --json").lines == result.lines
    report = Path("a/report.html").read_text()
    assert (
        manifest["command"] in report
        and "http" not in report.replace("http-equiv", "").split("base64")[0]
    )
    order = [report.index(f"<h2>{h}") for h in ("Verdicts", "Plots", "Settings", "To reproduce")]
    assert order == sorted(order)
    assert Path("a/gain-by-factor.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_workers_and_chunks_change_nothing():
    class Notebook(Strategy):  # defined where no worker can import it
        def bid(self, seen):
            return seen.valuation * seen.rng.uniform(0.5, 2)

    cell = {"relays": 6, "destinations": 2, "markets": 5, "seed": 3}
    for experiment, settings in [
        (
            audit,
            {"rivals": Notebook(), "coalitions": True, "mechanism": "proposed", "edge_markets": 3},
        ),
        (deviate, {"strategy": [Notebook, "exp3"], "rounds": 4, "mechanism": "vcg"}),
        (simulate, {"rounds": 6, "channels": "redrawn", "batteries": "drained"}),
    ]:
        one = experiment(jobs=1, chunk_size=5, **cell, **settings)
        assert experiment(jobs=2, chunk_size=2, **cell, **settings).lines == one.lines


@pytest.mark.slow
def test_under_the_spawn_start_method(tmp_path):
    (tmp_path / "script.py").write_text(
        "import multiprocessing\nfrom experiments import compare\n"
        "if __name__ == '__main__':\n"
        "    multiprocessing.set_start_method('spawn', force=True)\n"
        "    assert compare(markets=4, jobs=2).lines == compare(markets=4, jobs=1).lines\n"
    )
    assert subprocess.run([sys.executable, "script.py"], cwd=tmp_path).returncode == 0


@pytest.mark.slow
def test_a_dask_cluster_without_the_plugin_file_equals_the_serial_run(relaybid):
    pytest.importorskip("distributed")
    path = Path("examples/studies/new-strategy.toml")
    path.write_text(path.read_text().replace("rounds = 200", "rounds = 20"))
    serial, study = run_study(path, jobs=1), read_study(path)
    Path("examples/plugins/panic.py").unlink()
    with local_cluster(workers=2) as local:
        assert run(study, Execution(scheduler=local.scheduler_address)).lines == serial.lines


def test_an_absent_scheduler(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.5)
    with socket.socket() as closed:  # ours, and bound, but not listening
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            audit(example("rate-overbid"), scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")


def test_a_folder_from_a_later_release_is_refused(tmp_path):
    (tmp_path / "manifest.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match="reads format 1, not 2"):
        load_results(tmp_path)


def test_a_stored_folder_of_format_1_opens():
    folder = Path(__file__).parent / "stored/format-1"
    assert load_results(folder).bs_utility.tolist() == [8.25]
    assert load_results(folder, "relays").payment.tolist() == [0, 1.25, 0]


def test_a_chunk_is_parsed_once(tmp_path, monkeypatch):
    chunks, loads = [], json.loads

    def counting(text, **options):
        if text[:1] in ("[", b"["):
            chunks.append(text)
        return loads(text, **options)

    monkeypatch.setattr(json, "loads", counting)
    for runs in (1, 2):  # computed, then stored
        compare(markets=6, relays=4, chunk_size=2, jobs=1, out=tmp_path)
        assert len(chunks) == 3 * runs
    assert len(load_results(tmp_path, "cells")) == 6 * 12


@pytest.mark.parametrize(
    "command", ["audit", "deviate", "compare", "clear", "equilibrium", "prove"]
)
def test_each_market_is_sent_to_the_workers_about_once(command):
    assert times_sent(command, 10, relays=200) < 1.2


@pytest.mark.parametrize(
    ("command", "settings"),
    [
        ("audit", {}),
        ("deviate", {}),
        ("prove", {"mechanism": "pay-as-bid"}),
        ("equilibrium", {"draws": 4, "rounds": 0}),
        ("lifetime", {"rounds": 2, "mechanism": "vcg"}),
        ("simulate", {"rounds": 2, "markets": 2}),
    ],
)
def test_a_task_gives_the_same_records_with_only_its_own_markets(command, settings):
    files = [example("rate-underbid"), example("rate-overbid"), example("rate-not-monotone")]
    experiment = KINDS[command].experiment(files=files, **settings)
    last = experiment.units
    tasks = [Task(experiment, units) for units in (range(last - 1, last), range(last - 1))]
    for task, sent in zip(tasks, payloads_for(tasks), strict=True):
        assert work(sent) == compute_chunk(experiment, task.units)


@pytest.mark.parametrize("reason", ["it is long", "nothing is compiled yet"])
def test_a_run_moves_to_all_cores_when_that_pays(monkeypatch, reason):
    asked, on_cores = [], engines._on_cores

    def counted(tasks, jobs):
        asked.append((len(tasks), jobs))
        return on_cores(tasks, 1)

    cells = {"relays": 4, "destinations": 2, "markets": 30}
    expected, clock = compare(jobs=1, **cells).lines, itertools.count()
    monkeypatch.setattr(engines, "_on_cores", counted)
    monkeypatch.setattr(engines, "_working_seconds", lambda: next(clock))
    monkeypatch.setattr(engines, "cache_is_empty", lambda: reason != "it is long")
    assert compare(**cells).lines == expected
    assert asked == [(29 if reason == "it is long" else 30, -1)]
