import subprocess
import sys
from pathlib import Path

import pytest

from experiments.cli import SUMMARIES

UNDERBID = "examples/markets/rate-underbid.json"
PLUGINS = """
from agents import Strategy
from mechanisms import Mechanism

class Raises(Strategy):
    def bid(self, seen):
        return 1 / 0

class Nan(Strategy):
    def bid(self, seen):
        return float("nan")

class Exits(Strategy):
    def bid(self, seen):
        raise SystemExit(0)

class Chatty(Strategy):
    def bid(self, seen):
        print("hello")
        return 1

class Crashes(Mechanism):
    def clear(self, market, bids):
        raise KeyError("oops")
"""


@pytest.fixture(autouse=True)
def plugins(relaybid):
    Path("mine.py").write_text(PLUGINS)
    Path("broken.py").write_text("def (")


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        (f"deviate {UNDERBID}", "market strategy mean_gain ci95 max_gain profitable_share"),
        (f"audit {UNDERBID}", "verdict method markets manipulable_markets ir_violations relays"),
        (f"simulate {UNDERBID} --rounds 3", "strategy mean_utility regret_per_round"),
        (f"simulate {UNDERBID} --rounds 3 --replications 1 --batteries drained", "lifetime_gain"),
        ("deviate --markets 2 --relays 3 --rivals random --rivals shading", "rivals ci95"),
        ("audit --markets 1 --relays 4 --mechanism vcg --coalitions", "coalition_max_gain"),
        ("compare --markets 2", "bs_utility_median"),
        ("clear --relays 15", "relays"),
        ("paper --markets 2 --relays 20 --scheme normal", "claim scheme holds"),
    ],
)
def test_every_command_prints_tables_or_strict_json(relaybid, command, keys):
    for line in relaybid(f"{command} --json").lines:
        assert {"scenario", "mechanism", *keys.split()} <= set(line)
    shown = relaybid(command)
    assert (shown.status, shown.err) == (0, "")
    assert "─" in shown.out and "nan" not in shown.out and "proved" not in shown.out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("clear nowhere.json", "nowhere.json: cannot read it"),
        ("clear mine.py", "mine.py: neither a JSON market nor a table"),
        ("audit --mechanism vgc", "Did you mean 'vcg'?"),
        ("audit --scenario constant_rate", "Did you mean 'constant-rate'?"),
        ("audit --scenario bs-utility --mechanism vcg", "vcg is not defined for bs-utility"),
        ("clear examples/markets/utility-overbid.json --mechanism vcg", "not defined"),
        (f"clear {UNDERBID} --scenario bs-utility", "is a constant-rate market"),
        (f"audit {UNDERBID} --relays 4", "relays applies to drawn cells"),
        ("audit --markets 0", "markets: should be greater"),
        ("audit --relays 1000000000", "over the limit"),
        ("audit --jobs 0", "jobs"),
        ("audit --out mine.py", "cannot write"),
        ("deviate --strategy mine.py:Raises", "mine.py:Raises, as relay 0 in round 0, raised Zero"),
        ("simulate --strategy mine.py:Nan@1", "mine.py:Nan, as relay 0 in round 0, bid nan"),
        ("deviate --strategy mine.py:Exits", "raised SystemExit"),
        ("deviate --strategy mine.py:Nann", "Did you mean 'Nan'?"),
        ("deviate --strategy broken.py:X", "broken.py raised SyntaxError"),
        ("audit --mechanism mine.py:Crashes --check", "mechanism Crashes raised KeyError"),
        ("deviate --strategy mine.py:Raises --jobs 2", "raised ZeroDivisionError"),
    ],
)
def test_bad_input_gives_status_2_and_one_message(relaybid, command, message):
    ran = relaybid(command)
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert message in ran.err


def test_check_is_a_gate(relaybid):
    statuses = [
        relaybid(f"audit {UNDERBID} --mechanism {flags}").status
        for flags in ("proposed", "proposed --check", "vcg --check", "vcg --check --coalitions")
    ]
    assert statuses == [0, 1, 0, 0]


def test_a_plugins_print_stays_out_of_the_results(relaybid):
    assert len(relaybid(f"deviate {UNDERBID} --strategy mine.py:Chatty --json").lines) == 5


@pytest.mark.parametrize("command", SUMMARIES)
def test_help(relaybid, command):
    ran = relaybid(f"{command} --help")
    assert ran.status == 0 and SUMMARIES[command][:30] in ran.out


def test_list_and_entry_points(relaybid, tmp_path, monkeypatch):
    (info := tmp_path / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[relaybid.strategies]\nchatty = mine:Chatty\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "mine", raising=False)  # another test's
    assert {"vcg", "exp3", "selection", "chatty"} <= {
        e["name"] for e in relaybid("list --json").lines
    }
    lines = relaybid(f"deviate {UNDERBID} --strategy chatty --strategy mine:Chatty --json").lines
    assert lines[0]["mean_gain"] == lines[1]["mean_gain"]


def test_examples_never_overwrites_an_edited_file(relaybid):
    Path("examples/plugins/panic.py").write_text("mine")
    assert relaybid("examples").status == 2
    assert Path("examples/plugins/panic.py").read_text() == "mine"


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


def test_the_top_level_help_loads_nothing_heavy():
    ran = python(
        "import sys, atexit; from experiments.cli import main;"
        "atexit.register(lambda: print({'numpy', 'pandas', 'mesa'} & set(sys.modules)));"
        "main(['--help'])"
    )
    assert "Commands" in ran.stdout and ran.stdout.endswith("set()\n")


def test_another_agents_package_is_named():
    Path("agents").mkdir()
    Path("agents/__init__.py").write_text("class Runner: pass")
    ran = python("from experiments.cli import main; main(['list'])")
    assert ran.returncode == 2 and "openai-agents" in ran.stderr
