"""The start of a worker process. This module imports little, so that it runs before the rest."""

import os
import signal
import threading
import time
from importlib import import_module

from experiments.running.importing import without_collecting


def set_up_worker(parent: int, run: str) -> None:
    """It is to leave Ctrl-C to its parent, and to exit if the parent is killed.

    `run` is not used here. A new value makes joblib start new workers.
    """

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere an orphan keeps its parent's number
        threading.Thread(target=watch, daemon=True).start()
    with without_collecting():
        import_module("experiments.running.payloads")
        from mechanisms.support import compiled_files, compiling
    compiling.expect_much_work()
    compiled_files.already_said.add(compiled_files.COMPILING)  # by the parent
