"""Telling the user's own files from ours, and from those of Python and its packages."""

import os
import sysconfig
from pathlib import Path
from types import FrameType

OUR_PACKAGES = ("agents", "experiments", "mechanisms")
_NOT_THE_USERS = (
    *(os.path.join(sysconfig.get_path(name), "") for name in ("stdlib", "purelib", "platlib")),
    *(os.path.join(Path(__file__).parents[2], package, "") for package in OUR_PACKAGES),
    "<frozen ",
    "<string>",  # what dataclasses generate
)


def is_users_file(path: str) -> bool:
    if path.startswith(_NOT_THE_USERS) or path.endswith((".pyx", ".pxi")):
        return False
    return "site-packages" not in path and "dist-packages" not in path


def is_users(module: object) -> bool:
    """Whether a module comes from a source file that is neither installed nor ours."""
    file = getattr(module, "__dict__", {}).get("__file__")
    ours = getattr(module, "__name__", "").partition(".")[0] in OUR_PACKAGES
    return isinstance(file, str) and file.endswith(".py") and is_users_file(file) and not ours


def file_of(frame: FrameType) -> str:
    """Code that was sent to a worker has lost its own file's name, but its globals have it."""
    return str(frame.f_globals.get("__file__") or frame.f_code.co_filename)
