"""Kills a real run at each step of its writing in turn: `python killing.py WORDS...`.

The run that is killed at step n leaves the folder killed-n. Figures are a few bytes, for speed.
"""

import itertools
import os
import signal
import sys
from contextlib import suppress

from experiments.base.result import Result
from experiments.cli import main


class Picture:
    def savefig(self, file, format, **_):
        file.write(f"a {format} from process {os.getpid()}".encode())

    def get_label(self):
        return "A picture."

    def set_layout_engine(self, _):
        pass


def run(folder):
    with suppress(SystemExit):
        main([*sys.argv[1:], "--jobs", "1", "--out", folder])


def die_at(step, folder):
    steps = itertools.count()

    def count(event, arguments):
        writes = event == "os.rename" or (event == "open" and arguments[2] & os.O_WRONLY)
        if writes and folder in str(arguments[0]) and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(count)


if __name__ == "__main__":
    Result.figures = lambda _: {"summary": Picture()}
    run("whole")
    for step in itertools.count():
        if not os.fork():
            die_at(step, f"killed-{step}")
            run(f"killed-{step}")
            os._exit(0)
        if os.wait()[1] != signal.SIGKILL:
            break
