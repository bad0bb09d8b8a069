"""Stores what the installed relaybid gives: `python -m tests.compatibility.record FOLDER`.

Run it once for a release, into a new folder under `releases`. A stored release is never
recorded again.
"""

import io
import json
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path
from unittest import mock

from experiments.cli import main
from tests.compatibility import program, program_2
from tests.compatibility.runs import KILLED, PRINTED, SAVED

PICTURES = shutil.ignore_patterns("*.png", "*.pdf", "report.html", ".lock")
DYING = """
import os, pathlib, signal, sys
from experiments.cli import main

folder, pattern, *words = sys.argv[1:]

def die_once_written(event, arguments):
    if event in ("open", "os.rename") and any(pathlib.Path(folder).glob(pattern)):
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(die_once_written)
main([*words, "--jobs", "1", "--out", folder])
"""


def relaybid(line, status=0):
    with redirect_stdout(io.StringIO()) as printed:
        try:
            main(shlex.split(line))
        except SystemExit as exit:
            assert exit.code == status, line
    return printed.getvalue()


def interrupt(line, folder):
    """Run until the first chunk is saved, then press Ctrl-C."""

    def fsync(descriptor):
        if any(folder.glob("chunks/*.json")):
            raise KeyboardInterrupt

    with mock.patch("os.fsync", fsync):
        relaybid(f"{line} --jobs 1 --out {folder}", status=130)


def record_killed(release):
    for name, (line, pattern) in KILLED.items():
        folder = Path("killed", name)
        ran = subprocess.run([sys.executable, "-c", DYING, folder, pattern, *shlex.split(line)])
        assert ran.returncode == -signal.SIGKILL, line
        shutil.copytree(folder, release / folder)


def record(release):
    (release / "printed").mkdir(parents=True)
    for name, line in PRINTED.items():
        (release / f"printed/{name}.jsonl").write_text(relaybid(f"{line} --json"))
    written = {}
    for name, line in SAVED.items():
        finished, unfinished = Path("finished", name), Path("unfinished", name)
        relaybid(f"{line} --jobs 1 --out {finished}")
        interrupt(line, unfinished)
        written[name] = sorted(p.relative_to(finished).as_posix() for p in finished.rglob("*"))
        for folder in (finished, unfinished):
            shutil.copytree(folder, release / folder, ignore=PICTURES)
    (release / "written.json").write_text(json.dumps(written, indent=1) + "\n")
    (release / "program.json").write_text(json.dumps(program.main()) + "\n")
    (release / "program_2.json").write_text(json.dumps(program_2.main()) + "\n")
    record_killed(release)


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        shutil.copytree(Path(__file__).with_name("inputs"), ".", dirs_exist_ok=True)
        record(target)
