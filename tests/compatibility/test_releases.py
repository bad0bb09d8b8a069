"""What a release gave, later code gives too. Keys and files may be added; none may change."""

import ast
import json
import operator
import re
import shutil
import warnings
from pathlib import Path

import pytest

from experiments import load_results
from tests.compatibility import program, program_2
from tests.compatibility.runs import KILLED, PRINTED, SAVED

pytestmark = pytest.mark.filterwarnings("ignore:.*(earlier release|other package versions)")
HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("releases/*"))
FIRST, SECOND = RELEASES[:2]
#: What a release printed wrongly, by the file and the number of its line, with the right values.
CORRECTED = {
    # Constant-rate `proposed-literal`: a lie pays, though at none of the drawn valuations.
    (FIRST / "printed/audit-normal.jsonl", 5): {"verdict": "manipulable"},
    # The bs-utility `proposed`, and constant-rate `proposed+myerson`: only edge markets show it.
    **{
        (release / f"printed/{name}.jsonl", 9): {"verdict": "manipulable"}
        for release in (FIRST, SECOND)
        for name in ("audit", "audit-normal")
    },
    (SECOND / "printed/audit-myerson.jsonl", 1): {"verdict": "manipulable"},
}
_NO_SHARES = r"(manipulable|liar|any_valuation)_share|(any_valuation_)?ci95|mean_gain(_ci95)?"
#: Figures that a release got wrong, by the name of what it stored. Only their keys must remain.
REVISED = {
    # Student's intervals were too narrow for these heavy tails.
    "tournament": r"\.\w*ci95(_low|_high)?|\.apart_from_next",
    # Learning began too far from the truth, and the intervals left out its error.
    "equilibrium": r"\.((payment|bs_utility|efficiency|utility|regret|bs_change)\w*"
    r"|bid(_low|_high)?|win_rate|converged|learned_games)",
    # A lie was confirmed on too few draws, and those cannot measure shares of cells.
    "audit-lottery": rf"\.({_NO_SHARES}|max_gain|worst_lie|diagnosis)",
    # A market file was rounded, and still bore the user's name.
    "program": r"\.experiments\.(example\[[23]\]|lie\[0\]\[0\])",
}
REVISED["equilibrium-file"] = REVISED["equilibrium"]
REVISED["program_2"] = (
    rf"\.audit\[1\]\.({_NO_SHARES})|\.tournament\[\d\]({REVISED['tournament']})"
    rf"|\.equilibrium{REVISED['equilibrium']}"
)


def revised(name):
    """Tells by its place whether a figure is revised."""
    return lambda place: name in REVISED and re.search(f"({REVISED[name]})$", place)


@pytest.fixture(autouse=True)
def inputs(relaybid):
    shutil.copytree(HERE / "inputs", ".", dirs_exist_ok=True)


def each(pattern):
    """Runs a test on every `stored` path of this pattern, in every release."""
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    names = [path.relative_to(HERE / "releases").as_posix() for path in paths]
    return pytest.mark.parametrize("stored", paths, ids=names)


def assert_holds(now, then, place="result", is_revised=lambda place: False):
    """`now` says all that `then` did. Another processor may round the last digits otherwise."""
    if is_revised(place):
        return
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{place} has lost {key}"
            assert_holds(now[key], value, f"{place}.{key}", is_revised)
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for position, (new, old) in enumerate(zip(now, then, strict=True)):
            assert_holds(new, old, f"{place}[{position}]", is_revised)
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-7, abs=1e-10), place
    else:
        assert now == then and type(now) is type(then), place


def tables(folder):
    names = [path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.csv")]
    return {name: program.plain(load_results(folder, name).to_dict("list")) for name in names}


def saved_at(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("chunks/*.json")}


@pytest.mark.parametrize("name", sorted({path.stem for path in HERE.glob("releases/*/printed/*")}))
def test_a_command_prints_what_it_did(name, relaybid):
    now = relaybid(f"{PRINTED[name]} --json").lines
    for stored in HERE.glob(f"releases/*/printed/{name}.jsonl"):
        assert_prints(now, stored)


def assert_prints(now, stored):
    name, then = stored.stem, list(map(json.loads, stored.read_text().splitlines()))
    for number, line in enumerate(then):
        if (stored, number) in CORRECTED:
            line |= CORRECTED[stored, number]
            for key in ("flaw", "diagnosis", "repair", "repair_passes", "repair_markets"):
                assert line.pop(key, None) is None  # they were empty for want of a lie
    if name == "list":  # later releases may offer more, and describe it otherwise
        entries = {(entry["kind"], entry["name"]): entry for entry in now}
        now = [entries[entry["kind"], entry["name"]] for entry in then]
        then = [{key: entry[key] for key in entry.keys() - {"summary"}} for entry in then]
    for line, recorded in zip(now, then, strict=True):
        if line.get("learned_games") == recorded.get("learned_games") == 0:
            assert_holds(line, {key: recorded[key] for key in ("payment", "utility", "regret")})
    assert_holds(now, then, stored.parents[1].name, revised(name))


@each("program*.json")
def test_a_program_gives_what_it_did(stored):
    main = {"program": program.main, "program_2": program_2.main}[stored.stem]
    assert_holds(main(), json.loads(stored.read_text()), is_revised=revised(stored.stem))


def test_the_program_uses_every_name_of_the_first_release():
    used = [
        node.id
        for node in ast.walk(ast.parse(Path(program.__file__).read_text()))
        if isinstance(node, ast.Name)
    ]
    names = (
        "Case InputError Links Market Mechanism Outcome get_mechanism read_market write_market "
        "Feedback Observation RelayModel Strategy check_strategy draw_case get_strategy "
        "Result audit clear compare deviate load_results paper run_study simulate"
    )
    assert set(names.split()) <= set(used)


@each("finished/*")
@pytest.mark.slow
def test_a_finished_folder_opens_and_is_not_computed_again(stored, relaybid):
    name, folder = stored.name, shutil.copytree(stored, Path("out"))
    then, chunks = tables(folder), saved_at(folder)
    assert len(then["results"]["scenario"]) and len(chunks) > 1
    ran = relaybid(f"{SAVED[name]} --out out")
    assert ran.status == 0, ran.err
    assert saved_at(folder) == chunks
    if name == "tournament":
        before, after = then["results"], tables(folder)["results"]
        assert all(map(operator.le, after["ci95_low"], before["ci95_low"]))
        assert all(map(operator.ge, after["ci95_high"], before["ci95_high"]))
        assert_holds(tables(folder), then, is_revised=revised(name))
    else:
        assert_holds(tables(folder), then)


def test_bids_that_a_release_learned_are_shown_with_a_warning(relaybid):
    shutil.copytree(SECOND / "finished/equilibrium", Path("out"))
    warnings.simplefilter("always")
    assert "could overstate payments" in relaybid(f"{SAVED['equilibrium']} --out out").err
    assert "could overstate payments" not in relaybid(f"{SAVED['equilibrium']} --out new").err


@pytest.mark.parametrize("name", ["audit", "compare"])
@pytest.mark.slow
def test_what_a_release_did_not_measure_is_added_to_its_chunks(relaybid, name):
    shutil.copytree(FIRST / "unfinished" / name, Path("out"))
    fresh = relaybid(f"{SAVED[name]} --json").lines
    assert_holds(relaybid(f"{SAVED[name]} --json --out out").lines, fresh)


@each("killed/*")
@pytest.mark.slow
def test_a_killed_run_resumes_and_keeps_a_users_file(stored, relaybid):
    line, _ = KILLED[stored.name]
    folder = shutil.copytree(stored, Path("out"))
    (folder / "report.html").write_text("mine")
    assert_holds(relaybid(f"{line} --json --out out").lines, relaybid(f"{line} --json").lines)
    assert (folder / "report.html.earlier-1").read_text() == "mine"
    assert len(load_results(folder))


@pytest.mark.parametrize("markets", ["", "--markets 3"])
@pytest.mark.slow
def test_a_folder_goes_on_with_the_defaults_that_it_began_with(relaybid, markets):
    """The first release searched a plug-in with a budget, and on fewer cells."""
    name = "named-markets" if markets else "no-sizes"
    shutil.copytree(FIRST / "other-defaults" / name, Path("out"))
    then = tables(Path("out"))
    command = "audit --mechanism tipped.py:Tipped --scenario constant-power --relays 2 --out out"
    command += " --edge-markets 0"
    for _ in range(2):
        assert relaybid(f"{command} {markets}").status == 0
        assert_holds(tables(Path("out")), then)
    for _ in range(2):
        (line,) = relaybid(f"{command} --markets 6 --json").lines
        assert (line["markets"], line["budget"]) == (6, 256)
    assert "budget was 256 and is now 64" in relaybid(f"{command} --markets 6 --budget 64").err


def test_the_equilibrium_of_a_truthful_plugin_goes_on(relaybid, monkeypatch):
    """That release saved fewer totals, and never sampled the relays."""
    monkeypatch.setattr("experiments.kinds.equilibrium.experiment._SAMPLED_DRAWS", 4)
    shutil.copytree(SECOND / "other-defaults/all-relays", Path("out"))
    then = tables(Path("out"))
    command = "equilibrium --mechanism wrapped.py:Vcg --relays 11 --destinations 2 --markets 4"
    assert relaybid(f"{command} --out out").status == 0
    assert_holds(tables(Path("out")), then)


@each("finished/clear")
def test_an_old_folder_notices_an_edited_plugin(stored, relaybid):
    shutil.copytree(stored, Path("out"))
    Path("tipped.py").write_text(Path("tipped.py").read_text().replace("0.01", "0.02"))
    assert "no longer gives" in relaybid(f"{SAVED['clear']} --out out").err


@each("unfinished/*")
@pytest.mark.slow
def test_an_unfinished_folder_resumes_to_the_same_files(stored, relaybid):
    release, name, folder = stored.parents[1], stored.name, shutil.copytree(stored, Path("out"))
    chunks = saved_at(folder)
    ran = relaybid(f"{SAVED[name]} --out out")
    assert ran.status == 0, ran.err
    assert len(chunks) == 1 and chunks.items() < saved_at(folder).items()
    assert_holds(tables(folder), tables(release / "finished" / name), is_revised=revised(name))
    written = json.loads((release / "written.json").read_text())[name]
    assert [path for path in written if not (folder / path).exists()] == []
