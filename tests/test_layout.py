import ast
import importlib

import pytest

from tests.samples import ROOT

FORBIDDEN = {
    "mechanisms": {"agents", "experiments", "mesa", "pandas", "matplotlib"},
    "agents": {"experiments", "matplotlib"},
}
PROMISED = {
    "mechanisms": "Case InputError Links Market Mechanism Outcome "
    "get_mechanism read_market write_market",
    "agents": "Feedback Observation RelayModel Strategy check_strategy draw_case get_strategy",
    "experiments": "Result audit clear compare deviate load_results paper run_study simulate",
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.partition(".")[0]


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_run_one_way(package):
    used = {name for path in (ROOT / package).rglob("*.py") for name in imports(path)}
    assert "numpy" in used and not used & FORBIDDEN[package]


def test_the_enumeration_shares_no_code_with_the_product():
    assert not set(imports(ROOT / "tests/enumeration.py")) & set(PROMISED)


@pytest.mark.parametrize("package", PROMISED)
def test_the_public_names(package):
    module = importlib.import_module(package)
    assert module.__all__ == PROMISED[package].split()
    assert all(getattr(module, name).__doc__ for name in module.__all__)
