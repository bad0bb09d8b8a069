import random
import re
import warnings
from pathlib import Path

import pytest

from experiments import audit, load_results, run_study
from experiments.running.study import read_study
from mechanisms import InputError
from mechanisms.files import markets
from mechanisms.support.errors import InputWarning
from tests.samples import EXAMPLES, damage

START = 'format = 1\nexperiment = "audit"\n'
SWEEP = (
    START + 'scenario = "constant-rate"\nmarkets = 3\n'
    '[sweep]\nrelays = [4, 9]\nmechanism = ["vcg", "proposed"]\n'
)


def write(tmp_path, content):
    path = tmp_path / "study.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.slow
def test_a_sweep_equals_its_commands(tmp_path, encoding):
    result = run_study(write(tmp_path, SWEEP.replace("\n", "\r\n").encode(encoding)))
    assert result.lines == [
        {"relays": relays}
        | audit(scenario="constant-rate", markets=3, relays=relays, mechanism=name).lines[0]
        for relays in (4, 9)
        for name in ("vcg", "proposed")
    ]
    assert result.table.relays.tolist() == [4, 4, 9, 9]


@pytest.mark.parametrize(
    "body",
    [
        '"clear"\nscenario = "bs-utility"\n[sweep]\nrelays = [2, 3]\npower_w = [0.1, 0.2]',
        '"audit"\nmechanism = "proposed"\n[sweep]\nfiles = ["examples/markets/rate-overbid.json", '
        '"examples/markets/paper-example-1.json"]',
        '"deviate"\nmarkets = 2\nrelays = 3\nscenario = "bs-utility"\nmechanism = "proposed"\n'
        '[sweep]\nstrategy = ["shading", ["random", "overbidding"]]',
        '"simulate"\nrounds = 3\nrelays = 2\nmarkets = 1\n'
        '[sweep]\nbatteries = ["fixed", "drained"]',
        '"compare"\nmarkets = 2\n[sweep]\nmax_bid = [10, 20.5]',
        '"equilibrium"\nmarkets = 2\nrelays = 3\nmechanism = "vcg"\nrounds = 0\n'
        '[sweep]\nbattery_distribution = ["levels", "uniform"]',
        '"paper"\nmarkets = 2\nscheme = "normal"\nrelays = [11, 12]\n[sweep]\nseed = [1, 2]',
    ],
    ids=lambda body: body.split('"')[1],
)
@pytest.mark.renders
@pytest.mark.slow
def test_every_experiment_can_be_swept_shown_and_saved(relaybid, body):
    Path("study.toml").write_text(f"format = 1\nexperiment = {body}")
    ran = relaybid("run study.toml --out out")
    assert ran.status == 0, ran.err
    assert load_results("out").iloc[:, 0].nunique() == 2
    assert len(load_results("out", "cells")) >= 2
    widths = {line.count(",") for line in Path("out/cells.csv").read_text().splitlines()}
    assert len(widths) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('experiment = "audit"', "format: missing"),
        ('format = 1\nexperiment = "audti"', "Did you mean 'audit'"),
        (START + "relay = 3", "Did you mean 'relays'"),
        (START + "relays = ", "not valid TOML"),
        (START + "relays = true", "relays"),
        (START + "mechanism = 3", "is not a Mechanism"),
        (START + "[sweep]\nrelays = 3", "sweep.relays: expected a list"),
        (START + "[sweep]\nrelays = [3, 0]", "relays: should be greater"),
        (START + "seed = 1\n[sweep]\nseed = [2]", "both set and swept"),
        (START + f"[sweep]\nseed = {[*range(999)]}\nrelays = {[*range(999)]}", "limit of 10,000"),
        (START + "markets = 99999999\n[sweep]\nseed = [1, 2]", "over the limit"),
        (START + "seed = " + "[" * 5000, "nested deeper"),
        (START + "a" + ".a" * 5000 + " = 1", "nested deeper"),
        (START + "#" * 2**20, "size limit"),
    ],
    ids=range(14),
)
def test_a_bad_study_is_refused_before_any_work(tmp_path, text, message):
    with pytest.raises(InputError, match=f"study.toml: .*{message}"):
        run_study(write(tmp_path, text), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_damaged_study_gives_a_study_or_the_clear_error(tmp_path):
    rng, whole, outcomes = (
        random.Random(0),
        (EXAMPLES / "studies/deviation.toml").read_bytes(),
        set(),
    )
    warnings.simplefilter("ignore", InputWarning)
    for _ in range(800):
        try:
            outcomes.add(bool(read_study(write(tmp_path, damage(whole, rng))).experiments))
        except InputError as error:
            assert "study.toml" in str(error)
            outcomes.add(False)
    assert outcomes == {True, False}


def test_a_file_is_parsed_once_for_all_scenarios_and_points(relaybid, monkeypatch):
    parsed = []
    for name in ("_read_sheet", "json_contents"):
        parse = getattr(markets, name)
        monkeypatch.setattr(markets, name, lambda *a, p=parse: parsed.append(p) or p(*a))
    Path("one.csv").write_text(
        "relay,destination,valuation,power_w,rate_mbps,interference_cost\na,x,2,0.5,10,0\n"
    )
    Path("study.toml").write_text(
        'format = 1\nexperiment = "clear"\nscenario = ["constant-power", "constant-rate"]\n'
        'files = ["one.csv", "examples/markets/rate-underbid.json"]\n[sweep]\nmax_bid = [10, 30]'
    )
    lines = relaybid("run study.toml --json").lines
    assert len(parsed) == 2
    # The only relay is indispensable, so it is paid max_bid for its half watt.
    paid = [line["relays"][0]["payment"] for line in lines if line["market"] == "one.csv"]
    assert paid == [5, 5, 15, 15]
    Path("one.csv").write_text(Path("one.csv").read_text().replace("0.5", "0.25"))
    assert relaybid("run study.toml --json").lines[0]["relays"][0]["payment"] == 2.5


def test_a_swept_budget_is_shown_where_no_search_used_it(relaybid):
    Path("s.toml").write_text(
        'format = 1\nexperiment = "audit"\nscenario = "constant-power"\nmechanism = "vcg"\n'
        "relays = 3\nmarkets = 1\n[sweep]\nbudget = [64, 128]\n"
    )
    assert [line["budget"] for line in relaybid("run s.toml --json --out out").lines] == [64, 128]
    assert load_results("out").budget.tolist() == [64, 128]


def test_a_counterexample_replays_from_where_the_study_was_run_and_from_its_folder(
    relaybid, monkeypatch
):
    Path("examples/studies/s.toml").write_text(
        'format = 1\nexperiment = "audit"\nfiles = "../markets/rate-underbid.json"\n'
        'mechanism = "../plugins/tipped.py:Tipped"\nbudget = 64\n'
    )
    printed = relaybid("run examples/studies/s.toml --out deep/out").out
    assert relaybid(re.search("relaybid (clear .*)", printed)[1]).status == 0
    monkeypatch.chdir("deep/out")
    assert (
        relaybid(re.search("relaybid (clear .*)<", Path("report.html").read_text())[1]).status == 0
    )
