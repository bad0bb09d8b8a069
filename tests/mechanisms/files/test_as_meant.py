"""A table is read as its author meant, or refused with the row and the true cause."""

import csv
import gzip
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments import clear, load_results, run_study
from mechanisms import InputError, Links, read_market
from mechanisms.support.errors import InputWarning
from mechanisms.support.text import read_text
from tests.samples import FAULTS

HEADER = "relay,destination,valuation,power_w,rate_mbps,interference_cost"


def payments(source, scenario="constant-rate"):
    relays = clear(source, scenario=scenario).tables["relays"]
    return dict(zip(relays.relay_name, relays.payment.round(12), strict=True))


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("name", "paid"),
    [
        ("milliwatts.csv", {"a": 0.4, "b": 0}),
        ("minus-nan.csv", {"a": 2, "b": 0}),
        ("python-nan.json", {"0": 2, "1": 0}),
        ("spaces.txt", {"a": 2}),
        ("r-row-names.tsv", {"a": 2}),
    ],
)
@pytest.mark.filterwarnings("ignore:each row has one cell more")
def test_what_is_read(name, paid, saved):
    assert payments(FAULTS / name) == paid
    assert payments(saved(gzip.compress((FAULTS / name).read_bytes()), f"{name}.gz")) == paid


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("open-quote.csv", "row 3: a quote opens here"),
        ("one-and-1.0.csv", r"row 3: is relay '1\.0' the '1' of row 2"),
        ("megabytes.csv", "seems to count bytes"),
        ("one-destination.json", r"power_w: .*write \[\[1\], \[2\]\]"),
    ],
)
@pytest.mark.filterwarnings("ignore:ignored the columns")
def test_what_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        read_market(FAULTS / name, scenario="constant-rate")


@pytest.mark.parametrize(
    "title",
    [
        '{"site": "lab", "nodes": 3}',
        '\n{"site": "lab"},,,,\n',
        '{"site": "lab"}\n{"radio": {"channel": 11}, "scenario": "indoor"}',
        '{\n  "radio": {\n    "channel": 11\n  },\n  "site": "lab"\n}',
        '{"relay": 2, "destination": 1, "battery": "AA", "power_w": 1}',
    ],
)
def test_a_json_title_is_skipped(saved, title):
    _, table = (FAULTS / "json-title.csv").read_text().split("\n", 1)
    paid = payments(saved(table), "constant-power")
    assert paid["a"] > 0 == paid["b"]
    assert payments(FAULTS / "json-title.csv", "constant-power") == paid
    text = f"{title}\n{table}"
    assert payments(saved(gzip.compress(text.encode()), "trace.k7.gz"), "constant-power") == paid
    with pytest.raises(InputError, match=f"row {len(text.splitlines())}, rssi_dbm"):
        payments(saved(text.replace("-99", "weak")))


def test_a_broken_json_market_is_not_taken_for_a_title(saved):
    line = json.dumps(json.loads((FAULTS / "python-nan.json").read_text()))
    for text in (
        line[:-1] + "\n",
        line + "\ndone\n",
        line + "\n" + line,
        line.replace(", ", "}\n", 1),
        line.replace('"', "'") + "\ndone\n",
        '{"format": 1}\n}\n',
    ):
        with pytest.raises(InputError, match="not valid JSON"):
            payments(saved(text, "market.txt"))


def test_a_quote_may_span_lines_of_prose_and_is_named_in_a_long_file(saved):
    note = f'{HEADER},note\na,x,2,0.1,10,0,"on the roof,\nby the mast"\nb,x,4,0.1,10,0,\n'
    with pytest.warns(InputWarning, match="ignored"):
        assert payments(saved(note)) == {"a": 0.4, "b": 0}
        with pytest.raises(InputError, match=r"row 5: .*quote left open"):
            payments(saved(note + 'c,x,4,0.1,10,0,"oops\n' + "d,x,4,0.1,10,0,\n" * 20_000))


def test_comments(saved):
    with pytest.warns(InputWarning, match="skipped row 2, for starting with #"):
        assert payments(FAULTS / "commented-row.csv") == {"b": 2}
    assert payments(saved(f"{HEADER}\n#1,x,2,0.1,10,0\n\n#2,x,4,0.1,10,0")) == {"#1": 0.4, "#2": 0}
    quoted = saved(f'{HEADER}\n"#1",x,2,0.1,10,0\nb,x,4,0.1,10,0')
    for table in (quoted, pd.read_csv(quoted)):
        with pytest.warns(InputWarning, match="'#1' was read as a relay's name"):
            assert payments(table) == {"#1": 0.4, "b": 0}


def test_row_names_are_skipped_with_a_warning(saved):
    table = (FAULTS / "r-row-names.tsv").read_text() + "  \n\t\t\t\n"
    with pytest.warns(InputWarning, match="one cell more than the header"):
        assert payments(saved(table)) == {"a": 2}


def test_between_spaces_an_empty_cell_does_not_shift_the_rest(saved):
    table = HEADER.replace(",", "\xa0") + " bid\n a x 2 0.1 10 0 NA \n\nb  x 4 0.1 10 0 3\n"
    assert payments(saved(table)) == {"a": 0.3, "b": 0}
    with pytest.raises(InputError, match="row 5: fewer cells"):
        payments(saved(table + "c x 4     10 0 3"))


@pytest.mark.parametrize(
    ("power", "rate", "values"),
    [
        ("Power (mW)", "RATE_MBPS", "100,10"),
        ("POWER_MW", "Rate (Mb/s)", "100,10"),
        ("power_dbm", "rate_kbps", "20,10000"),
        ("Power [dBW]", "Rate (Gbit/s)", "-10,0.01"),
        ("power_w,power_dbm", "rate_bps", "0.1,99,1e7"),
    ],
)
@pytest.mark.filterwarnings("ignore:ignored the columns")
def test_units_are_converted(saved, power, rate, values):
    header = f"relay,destination,valuation,{power},{rate},interference_cost,processing_power_mw"
    market = read_market(saved(f"{header}\na,x,2,{values},0,5"), scenario="constant-rate").market
    found = [*(table.item() for table in market.links.tables()), market.processing_power_w.item()]
    assert found == pytest.approx([0.1, 10, 0, 0.005])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rate_mbps", "Rate (MB/s)", "bytes"),
        ("rate_mbps", "rate_kBps", "bytes"),
        ("power_w", "Power (MW)", "megawatts"),
        ("rate_mbps", "rate_mbps,rate_Mbps", "twice"),
    ],
)
def test_doubtful_units_are_refused(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        payments(saved(HEADER.replace(old, new) + "\na,x,2,1,1,1"))


def test_an_infinite_power_is_no_link_and_no_other_infinity_is_a_number(saved):
    table = f"{HEADER}\na,x,2,0.1,10,0\nb,x,4,Inf,10,Inf\n"
    assert payments(saved(table)) == payments(pd.read_csv(saved(table))) == {"a": 2, "b": 0}
    with pytest.raises(InputError, match="row 4, rate_mbps: 'inf' is not from 0"):
        payments(saved(table + "c,x,4,1,inf,0"))
    document = json.loads((FAULTS / "python-nan.json").read_text().replace("NaN", "Infinity"))
    with pytest.raises(InputError, match="For no link, write null"):
        payments(saved(json.dumps(document)))


def test_decimal_commas_are_not_taken_for_row_names(saved):
    with pytest.raises(InputError, match="row 2: more cells"):
        payments(saved(f"{HEADER}\n1,7,2,0,1,10,1\n2,7,4,0,2,10,1\n"))


def test_binary_files(saved):
    with pytest.raises(InputError, match="a MATLAB file"):
        payments(saved(b"MATLAB 5.0 MAT-file, Platform: GLNXA64\0\0", "links.mat"))
    zipped = gzip.compress(b"a" * 2**21)
    with pytest.raises(InputError, match="size limit of 1 MiB"):
        read_text(saved(zipped), limit=2**20)
    with pytest.raises(InputError, match="gzip file is damaged"):
        payments(saved(zipped[:50]))


@pytest.mark.parametrize("form", ["plain", "many members", "false size", "hardly packed"])
def test_a_gzip_that_unpacks_past_the_limit_is_refused_in_little_memory(saved, form):
    limit, member = 2**23, gzip.compress(b"a" * 2**20)
    whole = gzip.compress(b"a" * 2 * limit, 1)
    forms = {
        "plain": whole,
        "many members": member * 9,
        "false size": whole[:-4] + (10).to_bytes(4, "little"),
        "hardly packed": gzip.compress(b"a" * 7 * 2**20, 0) + member * 2,
    }
    path = saved(forms[form])
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="size limit of 8 MiB"):
            read_text(path, limit=limit)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < limit / 8


def test_a_gzip_of_several_members_is_read_up_to_the_limit(saved):
    zipped = gzip.compress(b"a" * 2**19) + gzip.compress(b"b" * 2**19)
    assert read_text(saved(zipped), limit=2**20) == "a" * 2**19 + "b" * 2**19


def test_a_carriage_return_in_a_name_stays_in_its_cell(tmp_path):
    clear(FAULTS / "return-in-name.json", out=tmp_path)
    with (tmp_path / "relays.csv").open(newline="") as file:
        assert len(list(csv.reader(file))) == 3
    assert load_results(tmp_path, "relays").relay_name.tolist() == ["a\r=2+2", "b"]


def test_a_masked_link_is_no_link():
    power = np.ma.array([[0.1], [0.2]], mask=[[True], [False]])
    for table in (power, list(power)):
        links = Links(table, [[10], [10]], np.zeros((2, 1)))
        assert np.isnan(links.tables())[:, :, 0].tolist() == [[True, False]] * 3


def test_a_study_in_another_code_page_is_not_told_of_an_option_that_it_lacks(saved):
    study = 'format = 1\nexperiment = "clear"\n# юг\n'.encode("cp1251")
    with pytest.warns(InputWarning, match=r"save it as UTF-8\.$"):
        assert run_study(Path(saved(study, "study.toml"))).lines
