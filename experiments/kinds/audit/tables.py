"""What `audit` shows: the verdicts, the worst lies, pairs, and each relay of a file."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from experiments.base.records import Row
from experiments.base.result import Result
from experiments.kinds.audit.audited import Terms
from experiments.kinds.audit.link_table import link_section
from experiments.kinds.audit.relays import AuditedRelays
from experiments.output.formats import (
    SHARE,
    Format,
    gain_share,
    number,
    percent_range,
    rounded,
    text,
)
from experiments.output.sections import (
    FEW_RELAYS,
    Section,
    groups,
    heading,
    key_columns,
    keys_of,
    section,
    valuation_and_bid,
)

_FEW_AUCTIONS = 3  # with more, the terminal is brief unless it is asked for details
_SHARE_MEANS = 'Share is the max gain over that liar\'s truthful utility, or "from 0" if that is 0.'
_TONES = {"no-gain-found": "good"} | dict.fromkeys(
    ["manipulable", "causes-losses", "breaks-a-claim", "nothing-tested", "unconfirmed"], "bad"
)


def sections(result: Result) -> Iterator[Section]:
    return sections_in(AuditedRelays.terms, result)


def sections_in(terms: Terms, result: Result) -> Iterator[Section]:
    verdicts = _verdicts(result, terms)
    findings = _findings_section(result, terms, in_full=True)
    if len(result.table) > _FEW_AUCTIONS:
        verdicts = replace(verdicts, brief=_brief_verdicts(result, terms))
        findings = replace(findings, brief=_findings_section(result, terms, in_full=False))
    yield verdicts
    if findings.notes:
        yield findings
    if "coalition_markets" in result.table:
        yield _coalitions(result, terms)
    if "link_lies" in result.tables:
        yield link_section(result)
    if "relays" in result.tables:
        yield from _relay_sections(result)
    if result.lies and len(result.table) > 1:
        hint = "--details explains each failure in a small market. --out DIR saves it to replay."
        yield Section("", notes=[hint], if_unsaved=True)


def _findings_section(result: Result, terms: Terms, in_full: bool) -> Section:
    notes = []
    for row in result.table.to_dict("records"):
        if sentences := " ".join(_findings(row, terms, in_full)):
            notes.append(f"{heading(result, row, keys_of(result, result.table))}: {sentences}")
    return Section("What was found" if notes else "", notes=notes)


def _brief_verdicts(result: Result, terms: Terms) -> Section:
    table, bidder, cell = result.table, terms.words.bidder, terms.cell
    columns, notes = key_columns(result, table) | {"verdict": _verdict}, []
    if "market" not in table:
        columns[f"{cell}s"] = _cell_count("manipulable_markets")
        notes.append(f"The counts are of {cell}s in which some {bidder} gains by lying")
    if table.edge_markets.any():
        columns["edge markets"] = _edge_count
        notes.append("and of small edge markets with a lie or a loss")
    columns |= {"max gain": _max_gain, SHARE: _max_gain_share}
    sentences = [f"{', '.join(notes)}."] if notes else []
    sentences.append(_SHARE_MEANS)
    if (table.method.eq("search") & table.passes).any():
        sentences.append("Some passes rest on a search, which can miss a narrow range of bids.")
    if table.passes.any():
        sentences.append("A pass covers only the markets that were audited.")
    notes = [" ".join(sentences), *_about_draws(table, terms)]
    return section(f"Can one {bidder} gain by lying?", table, columns, notes, tones=_TONES)


def _verdicts(result: Result, terms: Terms) -> Section:
    bidder, cell = terms.words.bidder, terms.cell
    table, notes = result.table, []
    columns = key_columns(result, table) | {"verdict": _verdict, "method": text("method")}
    if "market" not in table:
        columns |= _counts_column(table, cell, "manipulable_markets", "ci95")
        interval = ", with a Clopper-Pearson interval" if table.ci95_low.notna().any() else ""
        others = f"No lie was found in any further {cell}, at any other valuation."
        if table.randomised.any():
            others = ""
        if (table.any_valuation_markets != table.manipulable_markets).any():
            columns["any valuation"] = _cell_count("any_valuation_markets")
            others = "Any valuation: those where one would, had it some other valuation."
        meaning = f"{cell.capitalize()}s: those where some {bidder} gains by lying{interval}."
        notes.append(f"{meaning} {others}".strip())
    if table.edge_markets.any():
        columns["edge markets"] = _edge_count
        notes.append("Edge markets: those with a lie or a loss, when the rivals bid anything.")
    columns["max gain"] = _max_gain
    if table.max_gain.any():
        columns[SHARE] = _max_gain_share
        notes.append(_SHARE_MEANS)
    if table.budget.notna().any():
        notes.append(
            f"Search: {rounded(table.budget.max(), 6)} bids tried for each {bidder} that has no "
            "exact audit; --budget raises that."
        )
    if (table.budget.isna() & (table.method == "search")).any():
        notes.append(
            f"Search: each {bidder} was probed where its {terms.words.job} changes; --budget tries "
            "more bids."
        )
    notes += _about_draws(table, terms)
    notes += _coverage(result)
    return section(f"Can one {bidder} gain by lying?", table, columns, notes, tones=_TONES)


def _about_draws(table: pd.DataFrame, terms: Terms) -> Iterator[str]:
    if not table.randomised.any():
        return
    for assumption in table.assumption.dropna().unique():
        yield f"A randomised mechanism is judged by expected utility, on fresh draws. {assumption}"
    if "market" not in table:
        yield (
            "Only its strongest suspicions are tested, until one is confirmed. So its counts "
            f"and its gain are lower bounds, and say nothing of the share of {terms.cell}s."
        )
    else:
        yield f"Unless a full sample tested it, a {terms.words.bidder}'s utility is a rough mean."


def _verdict(row: Row) -> str:
    if pd.notna(row["unconfirmed"]) and pd.isna(row["worst_loss"]):
        return "unconfirmed"
    if row["verdict"] != "no-gain-found" or row["passes"]:
        return row["verdict"]
    return "causes-losses" if pd.notna(row["worst_loss"]) else "breaks-a-claim"


def _edge_count(row: Row) -> str:
    counted = _out_of(row, "edge_failures", "edge_markets")
    return f"{counted}, {row['edge_errors']:,} raised" if row["edge_errors"] else counted


def _out_of(row: Row, count: str, total: str) -> str:
    if row["randomised"]:
        return f"at least {row[count]:,} of {row[total]:,}" if row[count] else "none confirmed"
    return f"{row[count]:,}/{row[total]:,}"


def _max_gain(row: Row) -> str:
    """It is that of the cells, so 0 would mislead where only edge markets show a lie."""
    is_elsewhere = row["edge_lies"] and not row["any_valuation_markets"]
    is_unknown = row["randomised"] and not row["max_gain"]
    return "-" if is_elsewhere or is_unknown else rounded(row["max_gain"])


def _max_gain_share(row: Row) -> str:
    if _max_gain(row) == "-":
        return "-"
    return gain_share("max_gain", "liar_truthful_utility")(row)


def _coverage(result: Result) -> list[str]:
    """One sentence for all that passed, or else the first one, with a pointer to the others."""
    passed = result.table[result.table.coverage.notna()]
    if passed.empty:
        return []
    first = passed.iloc[0]
    if len(result.table) == 1:
        return [first.coverage]
    if passed.coverage.nunique() == 1:
        return [f"For each that passed: {first.coverage}"]
    auction = heading(result, first, keys_of(result, passed))
    return [f"What a pass covers, as for {auction}: {first.coverage}"]


def _findings(row: Row, terms: Terms, in_full: bool) -> Iterator[str]:
    """In brief, the worst lie and every warning are kept, and the explanations are left out."""
    bidder, cell = terms.words.bidder, terms.cell
    if row["verdict"] == "nothing-tested":
        where = "" if "market" in row else f" in any {cell}"
        yield f"Nothing was tested: no bid above 0 wins a {bidder} any work{where}."
        yield f"{terms.idle_advice}."
    elif row["untested_markets"]:
        yield (
            f"{row['untested_markets']:,} of {row['markets']:,} {cell}s tested nothing: "
            f"no bid above 0 wins a {bidder} any work there."
        )
    in_cells = row["any_valuation_markets"] or row["any_valuation_losses"]
    at_least = "at least " if row["randomised"] else ""
    if row["edge_failures"] and not in_cells and at_least:
        yield f"It fails in an edge market. No lie or loss was confirmed in a {cell}."
    elif row["edge_failures"] and not in_cells:
        yield (
            f"It fails in {row['edge_failures']:,} of {row['edge_markets']:,} edge markets and in "
            f"no {cell}{_condition(row['edge_condition'])}."
        )
    lies = ["worst_lie", "any_valuation_lie"] if row["any_valuation_markets"] else ["edge_lie"]
    for key in (*lies, *(("diagnosis", "rise") if in_full else ()), "unconfirmed"):
        if pd.notna(row[key]):
            yield row[key]
    if row["not_monotone_markets"] and (in_full or row["verdict"] != "manipulable"):
        opening = "A"
        if "market" not in row:
            opening = f"In {row['not_monotone_markets']:,} of {row['markets']:,} {cell}s a"
        yield (
            f"{opening} higher bid can win {terms.words.more}, "
            "so no payment rule can make this allocation truthful."
        )
    if row["ir_violations"]:
        yield f"Truthful {bidder}s that make a loss: {at_least}{row['ir_violations']:,}."
    if row["any_valuation_losses"] and "market" not in row:
        cells = f"{at_least}{row['any_valuation_losses']:,} of {row['markets']:,} {cell}s"
        yield f"In {cells} a truthful {bidder} makes a loss at some valuation."
    if pd.notna(row["worst_loss"]):
        yield row["worst_loss"]
    if row["unresolved_relays"]:
        count = row["unresolved_relays"]
        yield f"{bidder.capitalize()}s whose own gain is lost in rounding: {count:,}."
    if pd.notna(row["repair"]) and in_full:
        yield _repair(row, terms)
    if row["randomised"] and row["held_in_every_draw"]:
        yield f"It was truthful in each of the {row['single_draws']:,.0f} single draws tried."
    elif row["randomised"]:
        yield f"Not every draw passes: a {bidder} that knew the draw could gain, or avoid a loss."
    if pd.notna(row["tie"]):
        yield row["tie"]
    if row["edge_errors"]:
        yield (
            f"It could not be audited on {row['edge_errors']:,} of {row['edge_markets']:,} edge "
            f"markets{_condition(row['edge_error_condition'])}: {row['edge_error']}."
        )


def _condition(condition: str | None) -> str:
    return "" if pd.isna(condition) else f", {condition}"


def _repair(row: Row, terms: Terms) -> str:
    more, cell = terms.words.more, terms.cell
    if not row["repair_passes"]:
        return f"Other payments do not mend it: {row['repair']} fails too."
    where = "this market" if "market" in row else f"{row['repair_markets']:,.0f} of these {cell}s"
    if not (row["any_valuation_markets"] or row["any_valuation_losses"]):
        where = f"{row['repair_markets']:,.0f} of the edge markets that failed"
    elif row["edge_not_monotone"]:
        return (
            f"{row['repair']} passes on {where}. But in an edge market a higher bid can win "
            f"{more}, so no payments make this allocation truthful everywhere."
        )
    return f"Only the payments are at fault: {row['repair']} passes on {where}."


def _coalitions(result: Result, terms: Terms) -> Section:
    bidder, cell = terms.words.bidder, terms.cell
    table = result.table
    columns = key_columns(result, table)
    if "market" not in table:
        columns |= _counts_column(table, cell, "coalition_markets", "coalition_ci95")
    columns["largest joint gain found"] = number("coalition_max_gain")
    notes = [
        f"{heading(result, row, keys_of(result, table))}: {row['worst_coalition']}"
        for row in table[table.worst_coalition.notna()].to_dict("records")
    ]
    title = (
        f"Can two {bidder}s gain together, with side payments? (search; not part of the verdict)"
    )
    return section(title, table, columns, notes)


def _relay_sections(result: Result) -> Iterator[Section]:
    for title, part in groups(result, result.tables["relays"]):
        shown = part if len(part) <= FEW_RELAYS else part[part.gain > 0]
        if len(shown):
            columns = {"relay": text("relay_name"), **valuation_and_bid(shown, "best_bid")}
            columns |= {
                "truthful utility": number("truthful_utility", 4),
                "gain": number("gain", 4),
                SHARE: gain_share("gain", "truthful_utility"),
            }
            yield section(title, shown, columns, details=len(result.table) > 1)


def _counts_column(table: pd.DataFrame, cell: str, count: str, interval: str) -> dict[str, Format]:
    """Markets that the user listed are no sample, and have no interval."""
    if table[f"{interval}_low"].isna().all():
        return {f"{cell}s": _cell_count(count)}
    return {f"{cell}s (95%)": _cell_count(count, interval)}


def _cell_count(count: str, interval: str | None = None) -> Format:
    def format_count(row: Row) -> str:
        if row["verdict"] == "nothing-tested":
            return "-"
        counted = _out_of(row, count, "markets")
        if row["randomised"] and count == "coalition_markets":
            counted = f"{row[count]:,}, in one draw of each"
        if interval is None or pd.isna(row[f"{interval}_low"]):
            return counted
        return f"{counted} ({percent_range(row[f'{interval}_low'], row[f'{interval}_high'])})"

    return format_count
