import json
import random
import warnings

import numpy as np
import pandas as pd
import pytest

from agents import draw_case
from mechanisms import InputError, get_mechanism, read_market, write_market
from mechanisms.files.json_market import to_document
from mechanisms.support.errors import InputWarning
from tests.samples import EXAMPLES, damage, example, example_document, example_path, small_market

TABLE = (EXAMPLES / "markets/measured.csv").read_text().replace("kiosk", "café")
HEADER, *ROWS = TABLE.splitlines()


@pytest.fixture
def read(tmp_path):
    def read(content, name="market.csv", **settings):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_market(path, **{"scenario": "constant-rate"} | settings)

    return read


@pytest.mark.parametrize("scenario", ["constant-power", "constant-rate", "bs-utility"])
def test_a_written_market_reads_back_the_same(scenario, tmp_path):
    cases = [small_market(scenario, seed)[1] for seed in range(30)]
    cases.append(draw_case(scenario, relays=6).with_bids([3] * 6))
    for case in cases:
        write_market(case, tmp_path / "m.json")
        again = read_market(tmp_path / "m.json")
        assert to_document(again) == to_document(case)
        assert again.valuations.tolist() == case.valuations.tolist()
        assert again.batteries == pytest.approx(case.batteries)
        first, second = (get_mechanism("proposed").clear(c.market, c.bids) for c in (case, again))
        assert first.payment.tolist() == second.payment.tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"valuation": [1]}, "unknown key 'valuation'. Did you mean 'valuations'"),
        ({"format": 2}, "reads format 1, not 2"),
        ({"format": None}, "format: missing"),
        ({"scenario": "constant-rat"}, "Did you mean 'constant-rate'"),
        ({"scenario": "bs-utility"}, "needs radio"),
        ({"scenario": "constant-power"}, r"power_w\[0\].*must be equal"),
        ({"valuations": [1, 2]}, "valuations: expected 3 numbers, found 2"),
        ({"valuations": [1, -2, 3]}, r"valuations\[1\]"),
        ({"valuations": [1, "2", 3]}, r"valuations\[1\]"),
        ({"valuations": [1, True, 3]}, r"valuations\[1\]"),
        ({"valuations": [1, float("nan"), 3]}, r"valuations\[1\]"),
        ({"batteries": [1, 1, 1]}, "either valuations or batteries"),
        ({"valuations": None, "batteries": [1, 80, 1]}, r"batteries\[1\].*above 1"),
        ({"bids": [1, 1, 21]}, r"bids\[2\].*above max_bid"),
        ({"max_bid": 4}, r"valuations\[2\].*above max_bid"),
        ({"processing_power_w": []}, "processing_power_w: expected 3"),
        ({"relay_names": ["a", "a", "b"]}, "3 different names"),
        ({"links": None}, "either links or radio"),
        ({"links": {"power_w": [[1]], "rate_mbps": [[1]]}}, "links: interference_cost: missing"),
        (
            {"links": {"power_w": [[1]], "rate_mbps": [[None]], "interference_cost": [[1]]}},
            r"rate_mbps\[0\]\[0\].*null in all",
        ),
        (
            {"links": {"power_w": [[1], [1, 2]], "rate_mbps": [], "interference_cost": []}},
            "power_w.*rows of one length",
        ),
    ],
)
def test_a_malformed_market_names_the_file_and_the_field(read, change, message):
    with pytest.raises(InputError, match=f"m.json: .*{message}"):
        read(json.dumps(example_document("rate-overbid") | change), "m.json")


def test_max_bid_defaults_to_twice_the_largest_valuation(read):
    doc = example_document("rate-overbid") | {"valuations": [1, 2, 30], "bids": [1, 2, 55]}
    assert read(json.dumps(doc)).market.max_bid == 60


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, line_end):
    for text in (TABLE, example_path("rate-overbid").read_text()):
        saved = text.replace("\n", line_end).encode(encoding)
        assert to_document(read(saved)) == to_document(read(text))


def test_code_pages(read):
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert read(TABLE.encode("cp1252")).relay_names[1] == "café"
    cyrillic = TABLE.replace("café", "юг").encode("cp1251")
    assert read(cyrillic, encoding="cp1251").relay_names[1] == "юг"
    with pytest.raises(InputError, match="line 8 is not UTF-8"):
        read(TABLE.encode() + b"\xe9")


def test_a_table_is_the_market_that_it_lists(read):
    case, twin = read(TABLE), example("rate-underbid")
    assert (case.relay_names, case.destination_names) == (
        ("roof", "café", "van"),
        ("library", "station"),
    )
    assert case.valuations.tolist() == twin.valuations.tolist()
    assert case.market.links.power_w.tolist() == twin.market.links.power_w.tolist()
    assert (case.market.revenue_per_mbps, case.market.interference_limit) == (0.25, np.inf)
    rules = {"revenue_per_mbps": 2, "interference_limit": 1, "max_power_w": 0.2, "max_bid": 11}
    assert {key: getattr(read(TABLE, **rules).market, key) for key in rules} == rules


def test_optional_columns_and_missing_links(read):
    case = read(
        "relay,destination,valuation,power_w,rate_mbps,interference_cost,bid,processing_power_w\n"
        "007,NA,2,0.1,5,0,3,0.01\n007,x,,0.2,5,0,,\n7,x,4,0.3,5,0\n"
    )
    assert (case.relay_names, case.destination_names) == (("007", "7"), ("NA", "x"))
    assert case.bids.tolist() == [3, 4]
    assert case.market.processing_power_w.tolist() == [0.01, 0]
    assert case.market.linked.tolist() == [[True, True], [False, True]]


@pytest.mark.parametrize(
    "saved",
    [
        TABLE.replace(",", "\t"),
        TABLE.replace(",", ";").replace(".", ","),
        "sep=;\n" + TABLE.replace(",", ";"),
        TABLE.replace(",", " , "),
        "\n".join(
            ",".join(f'"{c.replace(".", ",")}"' for c in r.split(",")) for r in [HEADER, *ROWS]
        ),
        "\n".join(["Relay,DESTINATION, Battery ,Power W,Rate (Mbps),Interference-Cost", *ROWS]),
        "Field trial; roof, café and van\n\n" + TABLE,
        TABLE.replace("\n", "\n,,,,,\n\n"),
        "\n".join([f",{HEADER}", *(f"{n},{row}" for n, row in enumerate(ROWS))]),
        "\n".join([f"Unnamed: 0,{HEADER},", *(f"{n},{row}," for n, row in enumerate(ROWS))]),
        TABLE.replace("y,0.1,", "y,10%,").replace("n,0.5,", "n,50 %,"),
    ],
    ids=range(11),
)
def test_tables_as_people_save_them(read, saved):
    assert to_document(read(saved)) == to_document(read(TABLE))


def test_a_dataframe(read):
    expected, frame = to_document(read(TABLE)), pd.read_csv(EXAMPLES / "markets/measured.csv")
    frame = frame.replace("kiosk", "café")
    for form in (frame, frame.set_index(["relay", "destination"]), frame.convert_dtypes()):
        assert to_document(read_market(form, scenario="constant-rate")) == expected
    # In a DataFrame, 1.234 is a number already, so it cannot be ambiguous.
    assert (
        read_market(frame.assign(rate_mbps=1.234), scenario="constant-rate").market.links.rate_mbps[
            0, 0
        ]
        == 1.234
    )


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (TABLE + ROWS[1], "row 8: the link from 'roof' to 'station' is repeated from row 3"),
        (TABLE + "van,x,0.4,1,1,1", "row 8: relay 'van' has battery 0.4, but 0.5 in row 6"),
        (TABLE + "Van,x,0.5,1,1,1", "row 8: is relay 'Van' the 'van' of row 6"),
        (TABLE + "bus,x,80,1,1,1", "row 8, battery: '80' is over full"),
        (TABLE + "bus,x,,1,1,1", "row 8: relay 'bus' has no battery"),
        (TABLE + "bus,x,1,,1,1", "row 8, power_w: the value is missing"),
        (TABLE + "bus,x,1,-1,1,1", "row 8, power_w: '-1' is not from 0"),
        (TABLE + "bus,x,1,1_0,1,1", "row 8, power_w: '1_0' is not a number"),
        (TABLE + "bus,x,0,5,1,1,1", "row 8: more cells"),
        (TABLE + 'bus,x,1,1,"1,234",1', "row 8, rate_mbps: '1,234' is ambiguous"),
        (TABLE.replace(",", ";").replace(".", ",") + "bus;x;1;1;1.234;1", "'1.234' is ambiguous"),
        (TABLE.replace("power_w", "power_kw"), "Did you mean 'power_w', with its values in that"),
        (TABLE.replace("rate_mbps", "power_w"), "power_w appears twice"),
        (HEADER, "no relays"),
        ("", "empty"),
    ],
    ids=range(15),
)
def test_what_is_ambiguous_or_wrong_names_the_row(read, saved, message):
    with pytest.raises(InputError, match=message):
        read(saved)


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_long_table_keeps_every_digit_and_every_row_number(read, quote):
    rng = random.Random(0)
    powers = [
        f"{rng.random() * 10 ** rng.randint(-6, 0):.{rng.randint(1, 18)}g}" for _ in range(12000)
    ]
    rows = [f"{quote}r{n // 40}{quote},d{n % 40},1,{p},5,0\n" for n, p in enumerate(powers)]
    rows[5000] += "\n"
    text = HEADER + "\n" + "".join(rows)
    assert read(text).market.links.power_w.ravel().tolist() == list(map(float, powers))
    with pytest.raises(
        InputError, match=r"row 12003: relay 'r0' has battery 0.5, but 1.0 in row 2"
    ):
        read(text + "r0,x,0.5,1,1,1\nr1,x,1,watts,1,1\nr2,x,1,1,1,1,1\n")


def test_a_table_needs_a_scenario_that_it_fits(read):
    for scenario, message in [
        (None, "needs --scenario"),
        ("bs-utility", "needs a JSON market"),
        ("constant-power", "row 3: relay 'roof' has power_w 0.2, but 0.1 in row 2"),
    ]:
        with pytest.raises(InputError, match=message):
            read(TABLE, scenario=scenario)


def test_limits(read, tmp_path):
    with (tmp_path / "huge.json").open("wb") as sparse:
        sparse.truncate(3 * 2**30)
    with pytest.raises(InputError, match="size limit"):
        read_market(tmp_path / "huge.json")
    with pytest.raises(InputError, match="nested deeper"):
        read('{"a":' + "[" * 100_000)
    with pytest.raises(InputError, match="4,001 destinations is over the limit"):
        read(HEADER + "".join(f"\nr{n},d{n},1,1,1,1" for n in range(50_000)))
    with pytest.raises(InputError, match="relays x destinations is over the limit"):
        read(HEADER + "".join(f"\nr{n},d{n % 3000},1,1,1,1" for n in range(50_000)))


@pytest.mark.parametrize("name", ["measured.csv", "rate-overbid.json", "utility-overbid.json"])
@pytest.mark.slow
def test_a_damaged_file_gives_a_market_or_the_clear_error(read, name):
    rng, whole, outcomes = random.Random(name), (EXAMPLES / "markets" / name).read_bytes(), set()
    warnings.simplefilter("ignore", InputWarning)
    for _ in range(1200):
        try:
            case = read(damage(whole, rng), name)
        except InputError as error:
            assert name in str(error) and len(str(error)) < 600
            outcomes.add("refused")
        else:
            assert np.isfinite(
                get_mechanism("proposed").clear(case.market, case.bids).payment
            ).all()
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
