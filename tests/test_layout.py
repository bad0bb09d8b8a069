import ast
import importlib
from itertools import permutations

import pytest

from experiments.kinds import KINDS
from tests.samples import ROOT

#: A module may import from its own layer and from those below it.
LAYERS = [
    ("experiments.cli", "experiments.dashboard", "experiments.api", "experiments.__main__"),
    ("experiments.asserting", "experiments.keywords", "experiments.running"),
    ("experiments.kinds",),
    ("experiments.output",),
    ("experiments.base",),
    ("experiments.incentives",),
    ("agents",),
    ("mechanisms.__init__",),
    ("mechanisms.auctions",),
    ("mechanisms.files", "mechanisms.interface"),
    ("mechanisms.markets",),
    ("mechanisms.radio", "mechanisms.assignment"),
    ("mechanisms.support",),
]
TOO_HEAVY = {"mechanisms": {"mesa", "pandas", "matplotlib"}, "agents": {"matplotlib"}}
PROMISED = {
    "mechanisms": "Allocator Case InputError Links Market Mechanism Outcome "
    "get_mechanism read_market write_market",
    "agents": "Feedback Observation RelayModel Strategy check_strategy draw_case get_strategy",
    "experiments": (
        "Result assert_truthful audit audit_function clear compare deviate equilibrium "
        "lifetime load_results paper prove prove_function run_study simulate tournament"
    ),
}
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for package in PROMISED
    for path in (ROOT / package).rglob("*.py")
}


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def within(module, folder):
    return f"{module}.".startswith(f"{folder}.")


def depth(module):
    """Its layer, counted from the top. What `experiments` itself offers is a front end."""
    found = [n for n, layer in enumerate(LAYERS) if any(within(module, f) for f in layer)]
    return max(found, default=0)


def test_imports_run_one_way():
    upward = [
        (module, used)
        for module, tree in SOURCES.items()
        for used in imports(tree)
        if used.partition(".")[0] in PROMISED and depth(used) < depth(module)
    ]
    assert upward == []
    assert [m for m in SOURCES if depth(m) == 0 and not m.startswith(LAYERS[0])] == [
        "experiments.__init__"
    ]


def test_folders_of_one_layer_import_each_other_only_as_listed():
    folders = [folder for layer in LAYERS if len(layer) > 1 for folder in layer]
    folders += [f"experiments.kinds.{command.replace('-', '_')}" for command in KINDS]
    uses = {
        (folder, other)
        for folder, other in permutations(folders, 2)
        if depth(folder) == depth(other)
        for module, tree in SOURCES.items()
        if within(module, folder) and any(within(used, other) for used in imports(tree))
    }
    assert uses == {
        ("experiments.__main__", "experiments.cli"),
        ("experiments.cli", "experiments.dashboard"),
        ("experiments.kinds.audit_function", "experiments.kinds.audit"),
        ("experiments.kinds.prove", "experiments.kinds.audit"),
        ("experiments.kinds.prove", "experiments.kinds.audit_function"),
        ("experiments.kinds.paper", "experiments.kinds.compare"),
    }


@pytest.mark.parametrize("package", TOO_HEAVY)
def test_the_lower_packages_need_no_heavy_library(package):
    trees = [tree for module, tree in SOURCES.items() if within(module, package)]
    used = {name.partition(".")[0] for tree in trees for name in imports(tree)}
    assert "numpy" in used and not used & TOO_HEAVY[package]


def test_the_audit_of_any_auction_imports_nothing_of_relays():
    trees = [tree for module, tree in SOURCES.items() if within(module, "experiments.incentives")]
    ours = {name for tree in trees for name in imports(tree) if name.partition(".")[0] in PROMISED}
    allowed = ("experiments.incentives.", "mechanisms.support.")
    assert ours and [name for name in ours if not name.startswith(allowed)] == []


def test_every_folder_of_kinds_is_listed_under_its_own_name():
    folders = {path.parent.name for path in (ROOT / "experiments/kinds").glob("*/experiment.py")}
    assert folders == {command.replace("-", "_") for command in KINDS}
    assert [kind.experiment.command for kind in KINDS.values()] == list(KINDS)


def test_the_enumeration_shares_no_code_with_the_product():
    tree = ast.parse((ROOT / "tests/enumeration.py").read_text("utf-8"))
    assert not {name.partition(".")[0] for name in imports(tree)} & set(PROMISED)


@pytest.mark.parametrize("package", PROMISED)
def test_the_public_names(package):
    module = importlib.import_module(package)
    assert module.__all__ == PROMISED[package].split()
    for name in module.__all__:  # from the source, since a dataclass or `takes` makes one up
        home = getattr(module, name).__module__
        tree = SOURCES.get(home) or SOURCES[f"{home}.__init__"]
        (definition,) = [node for node in tree.body if getattr(node, "name", None) == name]
        assert ast.get_docstring(definition), name
    assert (ROOT / package / "py.typed").exists()
