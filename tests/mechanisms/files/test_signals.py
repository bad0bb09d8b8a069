"""Tables of signal strength, path-loss laws and units, against the link budget done by hand."""

import json
import math
import warnings

import pandas as pd
import pytest

from agents import draw_case
from experiments import clear, paper
from mechanisms import InputError, read_market, write_market
from mechanisms.support.errors import InputWarning
from tests.samples import FAULTS, ROOT, example_document

# Over 1 MHz, -170 dBm/Hz is -110 dBm. So a loss of 120 dB gives an SNR of 100 for one watt.
RADIO = {"bandwidth_mhz": 1, "noise_dbm_per_hz": -170}


def table(**columns):
    names = {"relay": ["a", "b"], "destination": ["x", "x"], "valuation": [2, 4]}
    return pd.DataFrame(names | columns)


def warned(source, **settings):
    """The warnings that reading a market gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read_market(source, **{"scenario": "constant-power"} | settings)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    "columns",
    [
        {"path_loss_db": [120, 130]},
        {"RSSI (dBm)": [-100, -130], "tx_power_dbm": [20, 0]},
        {"rssi_dbm": [-100, -130], "Tx power (mW)": [100, 1]},
    ],
)
def test_the_link_budget_in_every_scenario(columns, tmp_path):
    links = table(**columns)
    market = read_market(links, scenario="constant-power", power_w=0.15, **RADIO).market
    assert market.links.rate_mbps[:, 0] == pytest.approx([2, math.log2(2.5) / 2])
    assert not market.links.interference_cost.any() and not market.processing_power_w.any()

    case = read_market(links, scenario="constant-rate", requested_rate_mbps=1, **RADIO)
    write_market(case, tmp_path / "saved.json")
    for market in (case.market, read_market(tmp_path / "saved.json").market):
        assert market.links.power_w[:, 0] == pytest.approx([0.03, 0.3])

    relays = clear(links, scenario="bs-utility", **RADIO).tables["relays"]
    assert relays.power_w[0] == pytest.approx(0.25 * 0.5 / math.log(2) / 2 - 1 / 100)


def test_columns_stand_in_for_settings_and_give_costs():
    links = table(
        path_loss_db=[120, "Inf"], requested_rate_mbps=[1, None], cost_per_watt=5, **RADIO
    )
    links = links.assign(interference_cost=1, processing_power_w=0.5)
    market = read_market(links, scenario="constant-rate").market
    assert market.linked.tolist() == [[True], [False]]
    assert market.link_energy_w[0, 0] == pytest.approx(0.53)
    assert market.links.interference_cost[0, 0] == pytest.approx(1.15)
    faster = read_market(links, scenario="constant-rate", requested_rate_mbps=2).market
    assert faster.links.power_w[0, 0] == pytest.approx(0.15)
    with pytest.raises(InputError, match="give cost_per_watt"):
        read_market(links, scenario="bs-utility")


def test_a_table_of_powers_that_also_logs_rssi_stays_one():
    links = table(power_w=1, rate_mbps=1, interference_cost=0, rssi_dbm=-80)
    with pytest.warns(InputWarning, match="ignored"):
        assert read_market(links, scenario="constant-rate").market.radio is None
        with pytest.raises(InputError, match="bandwidth_mhz applies to drawn cells and to tables"):
            clear(links, scenario="constant-rate", bandwidth_mhz=2)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"rssi_dbm": [-80, -90]}, "tx_power_dbm is missing"),
        ({"rssi_dbm": [-80, -90], "tx_power_dbm": [0, None]}, "row 1: tx_power_dbm is missing"),
        ({"rssi_dbm": [-80, 90], "tx_power_dbm": 0}, "row 1: .*minus missing"),
        ({"rssi": -80, "tx_power_dbm": 0}, "rssi_dbm"),
        ({"path_loss_db": -80}, "row 0: .*positive"),
        ({"path_loss_db": 80}, "needs --requested-rate-mbps"),
        ({"path_loss_db": 80, "requested_rate_mbps": [1, 2]}, "row 1: destination 'x' has"),
        ({"path_loss_db": 80, "power_w": [1, 2]}, "row 1: power_w must be 1 in all"),
    ],
)
def test_what_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        read_market(table(**columns), scenario="constant-rate")


def test_a_zero_for_not_heard_is_refused_and_an_empty_cell_is_no_link():
    with pytest.raises(InputError, match=r"row 4: rssi_dbm is 0, .*leave the cell empty"):
        read_market(FAULTS / "rssi-zero.csv", scenario="constant-power")
    relays = clear(FAULTS / "plain.csv", scenario="constant-power", mechanism="proposed")
    assert relays.tables["relays"].payment.tolist() == pytest.approx([0.7463, 0, 0], abs=5e-5)


def test_the_diagonal_of_a_matrix_is_refused_but_equal_names_are_not():
    with pytest.raises(InputError, match=r"row 2: path_loss_db is 0, .*leave the cell empty"):
        read_market(FAULTS / "self-link.csv", scenario="constant-power")
    numbered = table(relay=[1, 2], destination=[1, 2], path_loss_db=[96, 99])
    assert warned(numbered) == []
    market = read_market(numbered, scenario="constant-power").market
    assert market.linked.tolist() == [[True, False], [False, True]]


@pytest.mark.parametrize(
    "columns",
    [
        *(
            {"rssi_dbm": [-90, reading], "tx_power_dbm": sent}
            for reading in (0, "-0", "0.0", 127, 255, "inf")
            for sent in (14, 0, -17)
        ),
        {"rssi_dbm": [-90, -17], "tx_power_dbm": -17},
        *({"path_loss_db": [90, loss]} for loss in (0, -0.0, -1, -999)),
    ],
)
def test_what_logs_write_for_not_heard_is_refused(columns):
    with pytest.raises(InputError, match=r"row 1: .*leave the cell empty"):
        read_market(table(**columns), scenario="constant-power")


@pytest.mark.parametrize(
    ("columns", "loss_db"),
    [
        ({"rssi_dbm": -128, "tx_power_dbm": 14}, 142),
        ({"rssi_dbm": -150, "tx_power_dbm": 0}, 150),
        ({"rssi_dbm": 1, "tx_power_dbm": 30}, 29),
        ({"rssi_dbm": -1, "tx_power_dbm": 30}, 31),
        ({"rssi_dbm": -999, "tx_power_dbm": 0}, 999),
        ({"path_loss_db": 255}, 255),
        ({"path_loss_db": 1}, 1),
        ({"path_loss_db": 200}, 200),
    ],
)
def test_an_unlikely_reading_is_read_with_one_warning(columns, loss_db):
    with pytest.warns(InputWarning, match="row 0: .*leave the cell empty") as caught:
        radio = read_market(table(**columns), scenario="constant-power", **RADIO).market.radio
    assert len(caught) == 1
    assert 10 * math.log10(radio.sinr_per_watt[0, 0]) == pytest.approx(140 - loss_db)


def test_a_path_loss_law_replaces_only_the_law():
    def usual(metres):
        return 38 + 33 * math.log10(metres)

    def gains(**settings):
        return draw_case("constant-power", **settings).market.radio.sinr_per_watt

    assert gains(path_loss=usual) == pytest.approx(gains())
    assert gains(path_loss=lambda m: usual(m) + 10) == pytest.approx(gains(reference_loss_db=48))
    small = {"markets": 2, "relays": 12, "scheme": "normal"}
    ours, theirs = paper(**small).table, paper(path_loss=lambda m: usual(m) + 10, **small).table
    assert (theirs.rate_mbps[:3] < ours.rate_mbps[:3]).all()
    for law, message in [(lambda m: -usual(m), "from 0 up"), (lambda m: m**-3, "give a gain")]:
        with pytest.raises(InputError, match=message):
            gains(path_loss=law)
    with pytest.raises(InputError, match="replaces path_loss_exponent"):
        gains(path_loss=usual, path_loss_exponent=2)


@pytest.mark.parametrize(
    "option", ["--max-power-w 24", "--bandwidth-mhz 10e6", "--noise-dbm-per-hz -104"]
)
@pytest.mark.parametrize("market", ["", "examples/markets/signals.csv"])
def test_a_setting_that_looks_like_another_unit(relaybid, option, market):
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        ran = relaybid(f"clear {market} --scenario constant-power {option}")
        assert ran.status == 0 and ran.err.count("looks like another unit") == 1
        assert not relaybid(f"clear {market} --scenario constant-power").err


@pytest.mark.parametrize(
    ("source", "name", "odd", "usual"),
    [
        (FAULTS / "noise-floor.csv", "noise_dbm_per_hz", -95, -174),
        (FAULTS / "power-24.csv", "power_w", 24, 0.25),
        (table(path_loss_db=90, bandwidth_mhz=2e7), "bandwidth_mhz", 2e7, 20),
        (table(path_loss_db=90, requested_rate_mbps=2e6), "requested_rate_mbps", 2e6, 2),
    ],
)
def test_a_column_gets_the_warning_of_its_option(source, name, odd, usual):
    of_option = warned(FAULTS / "plain.csv", **{name: odd})[0]
    assert of_option.startswith(f"{name} {odd:g} looks like another unit")
    assert warned(source) == [of_option]
    assert warned(source, **{name: usual}) == []


def test_a_transmit_power_in_milliwatts():
    assert warned(table(rssi_dbm=-70, tx_power_dbm=[1, 100])) == [
        "tx_power_dbm 100 looks like another unit. It is in dBm: 100 mW is 20"
    ]


def test_the_noise_of_no_link_is_not_judged():
    assert warned(table(path_loss_db=[90, None], noise_dbm_per_hz=[-174, 0])) == []


@pytest.mark.parametrize(
    ("columns", "start"),
    [
        ({"power_w": [0.1, 24]}, "power_w 24"),
        ({"rate_mbps": [2e6, 3e6]}, "rate_mbps 2e+06"),
        ({"processing_power_w": 50}, "processing_power_w 50"),
    ],
)
def test_units_in_a_table_of_powers(columns, start):
    (message,) = warned(
        table(**{"power_w": 0.1, "rate_mbps": 10, "interference_cost": 0} | columns)
    )
    assert message.startswith(f"{start} looks like another unit")


def test_a_saved_market_may_have_links_that_need_a_huge_power(tmp_path):
    document, path = example_document("rate-overbid"), tmp_path / "market.json"
    document["links"]["power_w"][0][0] = 500
    path.write_text(json.dumps(document))
    assert warned(path) == []
    document["links"]["power_w"] = [[24] * len(row) for row in document["links"]["power_w"]]
    path.write_text(json.dumps(document))
    assert warned(path)[0].startswith("power_w 24 looks like another unit")


def test_units_in_a_json_market(tmp_path):
    document, path = example_document("utility-overbid"), tmp_path / "market.json"
    document["max_power_w"], document["radio"]["bandwidth_mhz"] = 24, 1e7
    path.write_text(json.dumps(document))
    assert [message.split()[0] for message in warned(path)] == ["max_power_w", "bandwidth_mhz"]
    assert [message.split()[0] for message in warned(path, max_power_w=1)] == ["bandwidth_mhz"]


def test_our_own_markets_give_no_warning():
    places = (
        "examples/markets/*",
        "tests/compatibility/inputs/*.json",
        "tests/**/counterexamples/*.json",
    )
    for place in places:
        paths = list(ROOT.glob(place))
        assert paths
        for path in paths:
            scenario = "constant-power" if path.name == "signals.csv" else "constant-rate"
            assert warned(path, scenario=scenario) == [], path
