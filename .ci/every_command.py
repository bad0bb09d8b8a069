"""Runs each command once, in a new folder: `python every_command.py FOLDER [--one-process]`.

Without the flag, each runs as the `relaybid` that is on the PATH.
"""

import os
import re
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

# Small cells are interpreted, so that nothing has to be compiled for them.
SMALL = "--relays 11 --destinations 2 --markets 2"
MARKET = "examples/markets/rate-overbid.json"
BANDIT = "examples/functions/bandit.py"
COMMANDS = [
    "--version",
    "list",
    "examples",
    "clear examples/markets/measured.csv --scenario constant-rate",
    f"deviate {MARKET} --strategy examples/plugins/panic.py:Panic",
    f"audit {MARKET} --mechanism proposed --out audit",
    f"audit-function {BANDIT}:auction --markets 2 --check --draw {BANDIT}:draw --bid-range 0.5 10",
    "prove --mechanism vcg --mechanism examples/plugins/reserve.py:Reserve --relays 2 --check",
    f"simulate {SMALL} --rounds 3",
    f"tournament {SMALL} --rounds 2",
    "compare --relays 3 --destinations 1 --markets 2 --jobs 2",
    f"equilibrium {MARKET} --draws 2 --rounds 2",
    f"lifetime {MARKET} --rounds 2",
    f"paper {SMALL} --scheme normal",
]


def status_of(command: str) -> object:
    with open("printed.txt", "a", encoding="utf-8") as printed:
        if "--one-process" not in sys.argv:
            return subprocess.call(["relaybid", *command.split()], stdout=printed)
        from experiments.cli import main

        try:
            with redirect_stdout(printed):
                main(command.split())
        except SystemExit as exit:
            return exit.code


os.mkdir(sys.argv[1])
os.chdir(sys.argv[1])
for command in COMMANDS:
    assert status_of(command) == 0, command
assert "manipulable" in Path("audit/report.html").read_text(encoding="utf-8")

study = Path("examples/studies/audit.toml").read_text(encoding="utf-8")
study = re.sub("(?m)^markets = .*", "markets = 1\\nedge_markets = 1\\ndestinations = 2", study)
Path("study.toml").write_text(re.sub("(?m)^relays = .*", "relays = [3, 4]", study))
assert status_of("run study.toml") == 0
# Without its study, this is a mistake of the user's and not of ours.
assert status_of("run") == 2
