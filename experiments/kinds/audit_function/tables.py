"""What `audit-function` shows: all that `audit` does, and the user's claims."""

from collections.abc import Iterator
from dataclasses import replace

from experiments.base.records import Row
from experiments.base.result import Result
from experiments.kinds.audit.tables import sections_in
from experiments.kinds.audit_function.audited import AuditedFunction
from experiments.output.formats import text
from experiments.output.sections import Section, key_columns, section


def sections(result: Result) -> Iterator[Section]:
    result = without_scenario(result)
    yield from sections_in(AuditedFunction.terms, result)
    if "claims" in result.tables:
        yield _claims(result)


def without_scenario(result: Result) -> Result:
    """It is the same for every function."""
    tables = {name: table.drop(columns="scenario") for name, table in result.tables.items()}
    return replace(result, table=result.table.drop(columns="scenario"), tables=tables)


def _claims(result: Result) -> Section:
    table = result.tables["claims"]
    columns = key_columns(result, table) | {
        "claim": text("claim"),
        "verdict": _claim_verdict,
        "markets": text("broken_in_markets"),
        "edge markets": text("broken_in_edge_markets"),
    }
    notes = ["The counts are of markets in which some outcome broke the claim."]
    if result.table.repair.notna().any():
        notes.append("The claims were not checked with Myerson's payments.")
    tones = {"held": "good", "broken": "bad"}
    return section("Your claims", table, columns, notes, tones=tones)


def _claim_verdict(row: Row) -> str:
    return "held" if row["holds"] else "broken"
