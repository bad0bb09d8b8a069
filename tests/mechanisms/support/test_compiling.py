import errno
import os
import subprocess
import sys
from types import ModuleType

import pytest
from filelock import FileLock
from numba.core.caching import IndexDataCacheFile

from mechanisms.support import compiled_files, compiling
from tests.samples import ROOT

CALL = """
import numpy as np
from mechanisms.support.arrays import first_outside
from mechanisms.support.compiling import cache_is_empty
print(cache_is_empty(), first_outside(np.resize([1.0, 7.0], 5000), 5.0, False))
"""
# Even root can write to no folder once Numba has no way of finding one.
NO_FOLDER = """
from numba.core import caching
caching.CacheImpl._locator_classes = []
"""


def run_python(script, **environment):
    ran = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | environment,
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stderr
    return ran.stdout.strip(), ran.stderr


@pytest.mark.slow
def test_the_first_run_says_that_it_compiles_and_the_next_uses_the_cache(tmp_path):
    out, err = run_python(CALL, NUMBA_CACHE_DIR=str(tmp_path))
    assert (out, err.count("compiling")) == ("True 1", 1)
    assert run_python(CALL, NUMBA_CACHE_DIR=str(tmp_path)) == ("False 1", "")


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written():
    out, err = run_python(NO_FOLDER + CALL)
    assert out == "False 1" and "set NUMBA_CACHE_DIR" in err


@pytest.mark.parametrize("arguments", [["--help"], ["audit", "--help"]])
def test_help_does_not_load_numba(arguments):
    script = f"""
import atexit, sys
from experiments.cli import main
atexit.register(lambda: print("numba" in sys.modules))
main({arguments})
"""
    assert run_python(script)[0].endswith("False")


def test_a_worker_audits_without_loading_pandas_or_mesa():
    script = """
import sys
from experiments.kinds import KINDS
from experiments.running.payloads import Task, payloads_for, work
audit = KINDS["audit"].experiment(relays=3, destinations=1, mechanism="vcg")
(sent,) = payloads_for([Task(audit, range(1))])
print(len(work(sent)) > 100, {"pandas", "mesa", "matplotlib"} & sys.modules.keys())
"""
    assert run_python(script)[0] == "True set()"


LOOPS = """
from typing import NamedTuple
import numpy as np
from mechanisms.support.compiling import compiled

class Pair(NamedTuple):
    first: int; second: int

STEP = 2 * 5
TABLE = np.array([100])

@compiled
def inner(number, extra=1000):
    return number + STEP + TABLE[0] + extra + 10000 + limits.TOP

@compiled
def outer(pair):
    return inner(pair.first)

@compiled
def double(number):
    return 2 * number
"""


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Imports `loops.py` afresh, as a new process would. The file itself never changes."""
    path = tmp_path / "loops.py"
    path.write_text(LOOPS)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def load(source=LOOPS, top=0):
        module, limits = ModuleType("loops"), ModuleType("limits")
        module.limits, limits.TOP = limits, top
        monkeypatch.setitem(sys.modules, "loops", module)
        exec(compile(source, path, "exec"), vars(module))
        compiled_files.already_said.clear()
        return module

    return load


def was_loaded(function):
    return not function.dispatcher.stats.cache_misses


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2 * 5", "2 * 6"),
        ("[100]", "[101]"),
        ("=1000", "=1001"),
        ("10000", "9"),
        ("r + S", "r - S"),
    ],
)
def test_the_name_in_the_cache_follows_all_that_a_function_reads(imported, old, new):
    name = imported().outer.cached_name
    assert name == imported().outer.cached_name != imported(top=1).outer.cached_name
    assert name != imported(LOOPS.replace(old, new)).outer.cached_name


def test_code_imported_before_an_update_is_not_cached_as_the_new(imported):
    for source, total in [
        (LOOPS.replace("2 * 5", "2 * 10"), 11121),
        (LOOPS.replace("first: int; second: int", "second: int; first: int"), 11112),
        (LOOPS, 11111),
    ]:
        loops = imported(source)
        assert loops.outer(loops.Pair(1, 2)) == total
    loops = imported()
    assert loops.outer(loops.Pair(1, 2)) == 11111 and was_loaded(loops.outer)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_damaged_file_is_replaced(imported, tmp_path, suffix, share):
    imported().double(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    os.truncate(path, int(share * path.stat().st_size))
    for loaded in (False, True):
        double = imported().double
        assert (double(4), was_loaded(double)) == (8, loaded)


def test_with_no_room_it_goes_on_and_never_loads_the_code_for_other_types(
    imported, tmp_path, monkeypatch, capsys
):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    imported().double(1)
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", no_room)
    assert [imported().double(1.25) for _ in range(2)] == [2.5, 2.5]
    assert "No space left on device. To keep them" in capsys.readouterr().err


@pytest.mark.slow
def test_the_first_audit_of_a_small_file_compiles_nothing(tmp_path):
    script = """
import sys, experiments
from mechanisms.support import compiling
compiling._budget.before_loading = 60  # however slow this machine is
result = experiments.audit("examples/markets/rate-underbid.json", mechanism="proposed")
print(result.lines[0]["verdict"], "numba" in sys.modules)
"""
    assert run_python(script, NUMBA_CACHE_DIR=str(tmp_path)) == ("manipulable False", "")


def test_small_calls_are_compiled_once_they_have_taken_long_enough(imported, monkeypatch):
    monkeypatch.setattr(compiling, "_budget", compiling._Budget(before_loading=1e3))
    double = imported().double
    assert (double(4), double.dispatcher.signatures) == (8, [])
    compiling._budget.spent = 1e3
    assert (double(4), len(double.dispatcher.signatures)) == (8, 1)


def test_a_process_does_not_wait_for_a_function_that_another_is_compiling(imported):
    double = imported().double
    with FileLock(f"{double._files.cache_path}/{double.cached_name}.lock"):
        assert (double(4), double.dispatcher.signatures) == (8, [])
    assert (double(4), len(double.dispatcher.signatures)) == (8, 1)


@pytest.mark.slow
def test_a_proof_does_not_depend_on_when_the_compiler_is_loaded():
    script = """
import sys, experiments
from mechanisms.support import compiling
compiling._Compiled._is_worth_compiled_code = lambda _: sys.gettrace() is not None
compiling._Compiled._is_saved = False  # so that it takes the lock too
reserve = "examples/plugins/reserve.py:Reserve"
result = experiments.prove(mechanism=reserve, scenario="constant-power", relays=1, jobs=1)
print(result.lines[0]["verdict"], "numba" in sys.modules)
"""
    assert run_python(script)[0] == "proved True"
