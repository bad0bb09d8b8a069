import inspect
import io
import pickle
import pydoc
import re
import subprocess
import sys
from functools import partial

import matplotlib as mpl
import pytest
from matplotlib.figure import Figure

import experiments
from agents import RelayModel, draw_case
from experiments import audit, compare, deviate, paper, run_study, simulate
from experiments.kinds import KINDS
from experiments.running.ownership import is_output
from experiments.running.store import MANIFEST
from mechanisms import InputError
from tests.functions import draw, first_price
from tests.samples import example_path

SMALL = {"relays": 11, "markets": 2, "jobs": 1}
QUICK = {
    "audit": {"scenario": "constant-rate", "mechanism": "pay-as-bid"},
    "deviate": {"scenario": "constant-rate", "mechanism": "proposed", "strategy": "shading"},
    "simulate": {"strategy": "learning", "rounds": 3},
    "equilibrium": {"rounds": 2},
    "tournament": {"rounds": 2, "strategy": ["truthful", "hedge"]},
    "paper": {"scheme": "normal"},
}


AS_FUNCTION = {"auction": first_price, "draw": draw, "bid_range": (0, 10)}


def function_of(command):
    return getattr(experiments, command.replace("-", "_"))


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


@pytest.mark.parametrize("command", KINDS)
def test_the_keywords_are_the_commands_options(relaybid, monkeypatch, command):
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 400)
    function, printed = function_of(command), relaybid(f"{command} --help").out
    flags = {flag.replace("-", "_") for flag in re.findall(r"│ [* ]*--([\w-]+)", printed)}
    assert set(keywords(function)) == flags - {"help", "json", "check", "details", "draw"}
    described = " ".join(pydoc.render_doc(function, renderer=pydoc.plaintext).split())
    experiment = KINDS[command].experiment
    for name, field in experiment.model_fields.items():
        is_described = f"{name}: {field.description}" in described
        assert name == "files" or is_described == (name not in experiment.not_offered)
    assert "**" not in str(inspect.signature(function))


@pytest.mark.parametrize("command", KINDS)
def test_the_defaults_shown_are_those_used(command):
    experiment = KINDS[command].experiment
    shown = keywords(function_of(command))
    if command == "audit-function":
        experiment, shown = partial(experiment, **AS_FUNCTION), shown | AS_FUNCTION
    fields = KINDS[command].experiment.model_fields
    explicit = experiment(**{k: v for k, v in shown.items() if k in fields})
    for name in fields:
        given, default = getattr(explicit, name), getattr(experiment(), name)
        if name == "strategy" and default is not None:
            given, default = [p.label for p in given], [p.label for p in default]
        assert given == default, name


def test_some_signatures_in_full():
    assert keywords(audit)["markets"] == 100 and keywords(deviate)["markets"] == 25
    assert keywords(simulate)["valuation"] == "reciprocal"
    assert list(keywords(run_study)) == ["out", "jobs", "scheduler", "chunk_size"]
    assert keywords(draw_case)["relays"] == 50 and keywords(RelayModel)["batteries"] == "fixed"
    assert inspect.signature(audit).parameters["budget"].annotation is int
    assert "files" not in inspect.signature(paper).parameters
    by_position, by_name = (
        draw_case("constant-power", 3, 1),
        draw_case("constant-power", seed=3, index=1),
    )
    assert by_position.batteries.tolist() == by_name.batteries.tolist()
    with pytest.raises(InputError, match="Did you mean 'markets'"):
        audit(market=3)


@pytest.mark.parametrize("typed", ["audit(bud", "experiments.audit(bud"])
@pytest.mark.slow
def test_a_notebook_completes_a_keyword(typed):
    jedi = pytest.importorskip("jedi")
    found = jedi.Interpreter(typed, [{"audit": audit, "experiments": experiments}]).complete()
    assert "budget=" in [completion.name for completion in found]


@pytest.mark.parametrize("command", KINDS)
@pytest.mark.renders
@pytest.mark.slow
def test_figures_are_those_of_the_folder_and_every_file_is_declared(command, tmp_path):
    own = {"audit-function": AS_FUNCTION | {"markets": 2}, "prove": {"mechanism": "pay-as-bid"}}
    settings = own.get(command, SMALL)
    result = function_of(command)(**settings, **QUICK.get(command, {}), out=tmp_path)
    with mpl.rc_context({"font.size": 17, "axes.spines.top": True}):
        before = mpl.rcParams.copy()
        figures = pickle.loads(pickle.dumps(result)).figures()
        assert mpl.rcParams.copy() == before
    saved = {p.relative_to(tmp_path).with_suffix("").as_posix() for p in tmp_path.rglob("*.png")}
    assert set(figures) == saved and bool(figures) == (command != "clear")
    assert all(isinstance(figure, Figure) and figure.axes for figure in figures.values())
    unknown = {path.name for path in tmp_path.iterdir() if not is_output(path.name)}
    assert unknown <= {MANIFEST, ".lock"}


def test_a_figure_holds_the_results_and_can_be_changed():
    result = compare(**SMALL)
    figure = result.figures()["summary"]
    assert figure.axes[0].lines[-1].get_xdata().tolist() == result.table.bs_utility.tolist()
    figure.axes[0].set_xlabel("mine")
    figure.savefig(svg := io.StringIO(), format="svg")
    assert "mine" in svg.getvalue() and figure._repr_png_().startswith(b"\x89PNG")
    assert result.figures()["summary"].axes[0].get_xlabel() != "mine"


@pytest.mark.slow
def test_figures_leave_pyplot_and_the_backend_alone():
    code = (
        "import sys, matplotlib\n"
        "from experiments import audit\n"
        "matplotlib.use('svg')\n"
        f"assert len(audit({str(example_path('rate-underbid'))!r}).figures()) > 1\n"
        "assert 'matplotlib.pyplot' not in sys.modules and matplotlib.get_backend() == 'svg'"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
