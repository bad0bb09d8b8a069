"""What each subcommand does."""

import json
import sys
import traceback
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial, wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from agents.battery import CaseSettings
from experiments.base.result import Result
from experiments.base.settings import help_order
from experiments.base.sources import FILE_SETTINGS
from experiments.cli import BAD_INPUT, BROKEN_PIPE, BUG, INTERRUPTED
from experiments.cli.catalogue import copy_examples, show_catalogue
from experiments.cli.options import flag, options
from experiments.cli.stdout import discard_stdout, prints_to_stderr
from experiments.dashboard.launch import launch
from experiments.kinds import KINDS
from experiments.output.layout import printable
from experiments.output.saved_market import SavedExample
from experiments.output.sections import Section, in_brief
from experiments.output.terminal import show
from experiments.running import RESUME
from experiments.running.execution import Execution
from experiments.running.runner import Unsaved, run, run_command
from experiments.running.study import read_study
from mechanisms.support.errors import InputError

_FORMS = [
    flag("as_json", "--json", "Print JSON Lines instead of tables."),
    flag("details", "--details", "Print the long tables and full explanations too."),
]


class _Form(NamedTuple):
    """How a result is to be printed."""

    as_json: bool
    details: bool
    out: str | None


def subcommand(name: str) -> Callable[..., None]:
    """The function behind a subcommand, with the signature from which Typer makes its options."""
    if name in KINDS:
        return _with_exit_status(_experiment_subcommand(name))
    others: dict[str, Callable[..., None]] = {
        "run": _study_subcommand(),
        "list": show_catalogue,
        "examples": copy_examples,
        "dashboard": _dashboard_subcommand(),
    }
    return _with_exit_status(others[name])


def _experiment_subcommand(name: str) -> Callable[..., None]:
    experiment = KINDS[name].experiment
    gate = experiment.gate

    def run_experiment(as_json: bool, details: bool, check: bool = False, **settings: Any) -> None:
        given = {key: value for key, value in settings.items() if value != []}
        form = _Form(as_json, details, settings["out"])
        result = _run_and_print(partial(run_command, name, given), form)
        if check and gate and gate.fails(result):
            raise typer.Exit(1)

    own = list(options(experiment, experiment.other_flags, experiment.positional))
    own.sort(key=lambda option: help_order(option.name))
    own += _FORMS
    if gate:
        own.append(flag("check", "--check", gate.description))
    return _with_options(run_experiment, [*own, *options(Execution, {})])


def _study_subcommand() -> Callable[..., None]:
    def run_study_file(study: Path, as_json: bool, details: bool, **execution: Any) -> None:
        form = _Form(as_json, details, execution["out"])
        _run_and_print(lambda: run(read_study(study), Execution(**execution)), form)

    argument = typer.Argument(metavar="STUDY.toml", help="The study file.", show_default=False)
    study = Parameter("study", Parameter.KEYWORD_ONLY, annotation=Annotated[Path, argument])
    return _with_options(run_study_file, [study, *_FORMS, *options(Execution, {})])


def _dashboard_subcommand() -> Callable[..., None]:
    *own, _ = signature(launch).parameters.values()
    of_market = [option for option in options(CaseSettings, {}) if option.name in FILE_SETTINGS]
    return _with_options(lambda **given: launch(**given), [*own, *of_market])


def _with_options(
    function: Callable[..., None], parameters: list[Parameter]
) -> Callable[..., None]:
    function.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    function.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return function


def _run_and_print(compute: Callable[[], Result], form: _Form) -> Result:
    try:
        with prints_to_stderr():  # a plug-in's print must not spoil the results
            result = compute()
    except Unsaved as error:
        _print_result(error.result, form._replace(out=None))
        raise
    _print_result(result, form)
    return result


def _print_result(result: Result, form: _Form) -> None:
    if form.as_json:
        for line in result.lines:
            print(json.dumps(line, allow_nan=False))
        return
    kind, out = KINDS[result.command], form.out
    sections = [part for part in kind.sections(result) if out is None or not part.if_unsaved]
    if form.details:
        show(sorted((p for p in sections if not p.if_unsaved), key=lambda part: part.details))
    else:
        show(in_brief(sections))
        has_hint = any(part.if_unsaved for part in sections)
        if not has_hint and any(part.details or part.brief for part in sections):
            print("--details prints more.")
    in_full = form.details or len(result.table) == 1
    if in_full or out is not None:
        with prints_to_stderr():  # shrinking a market runs the user's code
            saved_markets = kind.saved_markets(result)
        show(_saved_section(saved, in_full, out) for saved in saved_markets)
    if out is not None:
        print(printable(f"Report: {Path(out, 'report.html')}"))


def _saved_section(saved: SavedExample, in_full: bool, out: str | None) -> Section:
    part = saved.section() if in_full else Section(saved.title, notes=[saved.explanation])
    return part if out is None else replace(part, command=saved.replay(Path(out)))


def _with_exit_status(function: Callable[..., None]) -> Callable[..., None]:
    """Turn bad input into one message and status 2."""

    @wraps(function)
    def exiting(**arguments: Any) -> None:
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
            discard_stdout()
            sys.exit(BROKEN_PIPE)
        except OSError as error:  # files have their own messages, so this is usually stdout
            _say(f"error: {error.filename or 'cannot write the output'}: {error.strerror or error}")
            discard_stdout()
            sys.exit(BAD_INPUT)
        except MemoryError:
            _say(f"error: out of memory. {RESUME}")
            sys.exit(BAD_INPUT)
        except typer.Exit:
            raise
        except (Exception, SystemExit):  # Typer makes status 1 of some, such as EOFError
            traceback.print_exc()
            sys.exit(BUG)

    return exiting


def _say(message: str) -> None:
    print(printable(f"relaybid: {message}"), file=sys.stderr)
