"""What each subcommand does."""

import json
import os
import sys
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import wraps
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

import typer

from experiments.api import run_command, run_study
from experiments.cli import BAD_INPUT, BROKEN_PIPE, INTERRUPTED
from experiments.cli.catalogue import copy_examples, show_catalogue
from experiments.cli.options import flag, options
from experiments.dashboard.launch import launch
from experiments.output.sections import Section
from experiments.output.tables import sections
from experiments.output.terminal import printable, show
from experiments.result import Result
from experiments.running import RESUME
from experiments.running.runner import Execution
from experiments.study import EXPERIMENTS
from mechanisms.errors import InputError

_FIRST = ("scenario", "mechanism", "strategy")
_JSON = flag("as_json", "--json", "Print JSON Lines instead of tables.")
_CHECK = flag("check", "--check", "Exit 1 if a lie pays or a truthful relay makes a loss.")


def command(name: str) -> Callable[..., None]:
    """The function behind a subcommand, with the signature from which Typer makes its options."""
    plain = {"list": show_catalogue, "examples": copy_examples, "dashboard": launch}
    if name in plain:
        return _guarded(plain[name])  # type: ignore[arg-type]

    def run(as_json: bool, check: bool = False, **settings: Any) -> None:
        given = {key: value for key, value in settings.items() if value not in (None, [])}
        with redirect_stdout(sys.stderr):  # a plug-in's print must not spoil the results
            if name == "run":
                result = run_study(given.pop("study"), **given)
            else:
                result = run_command(name, (), given)
        _report(result, as_json, given.get("out"))
        if check and any(line["max_gain"] > 0 or line["ir_violations"] for line in result.lines):
            raise typer.Exit(1)

    if name == "run":
        argument = typer.Argument(metavar="STUDY.toml", help="The study file.", show_default=False)
        own = [Parameter("study", Parameter.KEYWORD_ONLY, annotation=Annotated[Path, argument])]
    else:
        own = sorted(options(EXPERIMENTS[name]), key=lambda p: p.name not in _FIRST)
    signature = Signature([*own, _JSON, *[_CHECK] * (name == "audit"), *options(Execution)])
    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in signature.parameters.values()}
    return _guarded(run)


def _report(result: Result, as_json: bool, out: str | None) -> None:
    if as_json:
        for line in result.lines:
            print(json.dumps(line, allow_nan=False))
        return
    show(sections(result))
    if out is not None:
        from experiments.output.folder import counterexample_files, replay_command

        show(
            Section(
                f"Counterexample: {', '.join(example.labels.values())}",
                notes=[example.explanation],
                command=replay_command(example, Path(out, name)),
            )
            for name, example in counterexample_files(result).items()
        )
        print(printable(f"Report: {Path(out, 'report.html')}"))
    elif result.lies:
        print("--out DIR saves each lie as a small market that you can replay.")


def _guarded(function: Callable[..., None]) -> Callable[..., None]:
    """Turn bad input into one message and status 2."""

    @wraps(function)
    def guarded(**arguments: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
                function(**arguments)
            sys.stdout.flush()
        except InputError as error:
            _say(f"error: {error}")
            sys.exit(BAD_INPUT)
        except KeyboardInterrupt:
            _say(f"interrupted. {RESUME}")
            sys.exit(INTERRUPTED)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(BROKEN_PIPE)

    return guarded


def _say(message: str) -> None:
    print(printable(f"relaybid: {message}"), file=sys.stderr)
