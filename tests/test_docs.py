"""Runs the manual, page by page, in a new folder that holds the examples.

A `python` block is run, or saved if its first line is `# name.py`. A `toml` block is saved under
the name in its first line. In a `console` block each `$ relaybid` line is run, and the lines
below it must be its output, with `...` wherever something is left out. The long commands in `sh`
blocks are not run, but their options must exist.
"""

import inspect
import re
from functools import cache
from pathlib import Path

import pytest
import typer

import agents
import experiments
import mechanisms
from experiments.cli.commands import subcommand
from experiments.kinds import KINDS
from experiments.running.execution import Execution
from experiments.running.study import read_study
from mechanisms.interface.mechanism import WhatIf
from mechanisms.radio.channels import Radio
from tests.samples import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
SCHEMAS = [*(kind.experiment for kind in KINDS.values()), Execution]
FIELDS = {name for schema in SCHEMAS for name in schema.model_fields}


@cache
def flags_of(command):
    app = typer.Typer(add_completion=False)
    app.command()(subcommand(command))
    return {flag for option in typer.main.get_command(app).params for flag in option.opts}


def words(text):
    return [" ".join(line.split()) for line in text.splitlines() if line.strip(" ─")]


def shows(excerpt, output):
    parts = ["(.*\n)+" if line == "..." else re.escape(line) + "\n" for line in words(excerpt)]
    return re.fullmatch("".join(parts), "\n".join(words(output)) + "\n") is not None


def rows_without_a_header(excerpt, output):
    shown = set(words(excerpt))
    tables = re.findall(r"^(.+)\n─[─ ]*\n((?:.*\S  +\S.*\n)+)", output, re.MULTILINE)
    headed = {row for header, rows in tables if words(header)[0] in shown for row in words(rows)}
    return shown & {row for _, rows in tables for row in words(rows)} - headed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_the_examples_run_and_the_links_lead_somewhere(page, relaybid, capsys):
    text, names = page.read_text(encoding="utf-8"), {}
    for language, body in BLOCK.findall(text):
        if name := re.match(r"# (\S+\.(py|toml))\n", body):
            Path(name[1]).write_text(body)
        elif language == "python":
            exec(compile(body, page.name, "exec"), names)
            capsys.readouterr()
        elif language == "console":
            for example in body.replace("\\\n", " ").split("$ relaybid ")[1:]:
                command, _, expected = example.partition("\n")
                ran = relaybid(command)
                assert ran.status == (1 if "# exits 1" in command else 0), ran.err
                assert shows(expected, ran.out), f"{command}\n{ran.out}"
                assert not rows_without_a_header(expected, ran.out), command
        elif language == "sh":
            for command in re.findall(r"relaybid [\w-]+ .*", body.replace("\\\n", " ")):
                assert set(re.findall(r" (--[\w-]+)", command)) <= flags_of(command.split()[1]), (
                    command
                )
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_the_reference_covers_every_setting_and_public_name():
    commands, api = (
        (ROOT / f"docs/{n}.md").read_text(encoding="utf-8") for n in ("commands", "api")
    )
    assert [
        f for f in FIELDS - {"files", "auction"} if f"--{f.replace('_', '-')}`" not in commands
    ] == []
    public = [*mechanisms.__all__, *agents.__all__, *experiments.__all__]
    assert [name for name in public if f"`{name}" not in api] == []


def documented_calls():
    """Each `name(parameters)` of the API page, outside its examples, with what it names."""
    text = BLOCK.sub("", (ROOT / "docs/api.md").read_text(encoding="utf-8"))
    public = {n: getattr(p, n) for p in (mechanisms, agents, experiments) for n in p.__all__}
    owners = public | {"Radio": Radio, "WhatIf": WhatIf}
    for name, parameters in re.findall(r"`([\w.]+)\((.*?)\)`", text):
        owner, _, attribute = name.partition(".")
        target = getattr(owners[owner], attribute) if attribute else owners[owner]
        yield pytest.param(target, parameters, id=name)


@pytest.mark.parametrize(("target", "parameters"), list(documented_calls()))
def test_the_api_page_gives_the_real_signatures(target, parameters):
    """`**options` on the page stands for any further keyword-only parameters."""
    namespace = {"inf": float("inf")}
    exec(f"def documented({parameters}): ...", namespace)
    documented = list(inspect.signature(namespace["documented"]).parameters.values())
    real = [p for p in inspect.signature(target).parameters.values() if p.name != "self"]
    if documented and documented[-1].kind is inspect.Parameter.VAR_KEYWORD:
        documented.pop()
        real, further = real[: len(documented)], real[len(documented) :]
        assert further and all(p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) for p in further)
    assert [(p.name, p.kind) for p in documented] == [(p.name, p.kind) for p in real]
    for stated, actual in zip(documented, real, strict=True):
        if stated.default is ...:
            assert actual.default is not actual.empty
        else:
            assert stated.default == actual.default, stated.name


def test_the_api_page_gives_a_signature_for_every_public_function():
    public = [getattr(p, name) for p in (mechanisms, agents, experiments) for name in p.__all__]
    documented = [call.values[0] for call in documented_calls()]
    assert [f for f in public if inspect.isfunction(f) and f not in documented] == []


@pytest.mark.parametrize(
    "path",
    [*sorted(EXAMPLES.glob("studies/*.toml")), *sorted(ROOT.glob("docs/studies/*.toml"))],
    ids=lambda path: path.name,
)
def test_the_studies_are_valid(path):
    assert len(read_study(path).experiments) > 1
