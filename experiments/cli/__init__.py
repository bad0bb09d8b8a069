"""The `relaybid` command. Only the chosen subcommand is loaded, so that `--help` is quick."""

import io
import os
import sys
import traceback
from collections.abc import Callable
from contextlib import nullcontext
from typing import Annotated, Literal

import typer

from experiments.kinds import COMMANDS, KINDS
from experiments.running.importing import without_collecting

SUMMARIES = {command: kind.summary for command, kind in KINDS.items()} | {
    "run": "Run a study: a sweep of any experiment, from a TOML file.",
    "dashboard": "Watch the cell live in a browser.",
    "list": "List the scenarios, schemes, mechanisms and strategies.",
    "examples": "Copy the example markets, plug-ins and studies to a folder.",
}
_INTRODUCTION = f"""Can a bidder gain by lying? A testbed for relay-selection auctions.

Start with `relaybid {COMMANDS[0]}`. Every command has its own --help.
"""
BAD_INPUT, BUG, INTERRUPTED, BROKEN_PIPE = 2, 3, 130, 141


def main(arguments: list[str] | None = None) -> None:
    words = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    chosen = next((word for word in words if word in SUMMARIES), None)
    markup: Literal["rich"] | None = "rich" if chosen else None  # Rich is slow to load
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=markup)
    app.callback(help=_INTRODUCTION)(_root)
    try:
        with without_collecting() if arguments is None else nullcontext():
            for name, summary in SUMMARIES.items():
                function = _load_subcommand(name) if name == chosen else lambda: None
                app.command(name, help=summary, short_help=summary)(function)
        # Given None, Typer reads the command line itself, and on Windows expands *.csv there.
        app(arguments if words else ["--help"], prog_name="relaybid")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception:  # status 1 is reserved for --check
        traceback.print_exc()
        sys.exit(BUG)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"relaybid {version('relaybid')}")
        raise typer.Exit


def _root(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """The options that come before a command."""


def _load_subcommand(name: str) -> Callable[..., None]:
    from importlib.util import find_spec
    from pathlib import Path

    spec = find_spec("agents")
    if spec is None or "RelayModel" not in Path(spec.origin or os.devnull).read_text("utf-8"):
        print(
            "relaybid: error: another package named `agents`, probably openai-agents, hides ours. "
            "Install relaybid in a virtual environment of its own.",
            file=sys.stderr,
        )
        sys.exit(BAD_INPUT)
    from experiments.cli.commands import subcommand

    return subcommand(name)
