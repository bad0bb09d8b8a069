"""Printing to the terminal, or to a pipe."""

import os
import sys
from collections.abc import Iterable

from rich.console import Console

from experiments.output import WIDEST_PROSE
from experiments.output.layout import lines_of
from experiments.output.sections import Section


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # Rich would exit with status 1, which means that --check failed


def show(sections: Iterable[Section]) -> None:
    has_width = sys.stdout.isatty() or os.environ.get("COLUMNS", "").isdigit()
    console = _Console(width=None if has_width else WIDEST_PROSE, highlight=False)
    for section in sections:
        for line in lines_of(section, max(console.width, 20)):
            console.print(line, soft_wrap=True)
        console.print()
