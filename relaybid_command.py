"""The `relaybid` command, which must find our packages even if PYTHONPATH leads to the user's."""

import sys
from pathlib import Path

_PACKAGES = ("agents", "experiments", "mechanisms")


def main() -> None:
    sys.path.sort(key=_hides_ours)
    from experiments.cli import main

    main()


def _hides_ours(entry: str) -> bool:
    folder = Path(entry)
    if (folder / Path(__file__).name).exists() or folder.name in ("site-packages", "dist-packages"):
        return False
    return any(
        (folder / name / "__init__.py").exists() or (folder / f"{name}.py").exists()
        for name in _PACKAGES
    )
