"""Other columns are told from misspelt ones, and a header that falls short is told what to add."""

import pytest

from experiments import clear
from mechanisms import InputError, read_market
from mechanisms.support.errors import InputWarning
from tests.samples import FAULTS

#: A header, and the cells of one link.
TABLES = {
    "powers": ("relay,destination,valuation,power_w,rate_mbps,interference_cost", "a,x,2,0.1,10,0"),
    "rssi": ("relay,destination,battery,rssi_dbm,tx_power_dbm", "a,x,0.5,-96,0"),
    "losses": ("relay,destination,battery,path_loss_db", "a,x,0.5,96"),
}
SIGNAL_COLUMNS = "path_loss_db, or rssi_dbm with tx_power_dbm"


@pytest.fixture
def read(tmp_path):
    def read(text, scenario="constant-power"):
        (tmp_path / "table.csv").write_text(text)
        return read_market(tmp_path / "table.csv", scenario=scenario)

    return read


def test_a_column_of_ids_is_ignored():
    with pytest.warns(InputWarning, match=r"ignored the columns \['id'\]"):
        result = clear(FAULTS / "id-column.csv", scenario="constant-power", mechanism="proposed")
    assert (result.tables["relays"].payment > 0).tolist() == [True, False]


@pytest.mark.parametrize("kind", TABLES)
def test_ordinary_columns_are_all_named_in_the_warning(read, kind):
    header, row = TABLES[kind]
    others = ["ID", "rid", "uid", "bin", "bit", "grid", "bssid", "eNB id", "build", "relay_id"]
    others += ["evaluation", "battery_mv", "interference_dbm", "rx_power_dbm", "rssi_std"]
    with pytest.warns(InputWarning) as caught:
        case = read(f"{header},{','.join(others)}\n{row}{',7' * len(others)}")
    assert [str(warning.message) for warning in caught] == [f"ignored the columns {others}"]
    assert case.bids.tolist() == [2]


@pytest.mark.parametrize(
    ("kind", "cell", "meant"),
    [
        *(("powers", cell, "bid") for cell in ("bids", "bd", "bdi", "biid")),
        ("powers", "procesing_power_w", "processing_power_w"),
        ("rssi", "Bids", "bid"),
        ("rssi", "bandwith_mhz", "bandwidth_mhz"),
        ("rssi", "noise_dbm", "noise_dbm_per_hz"),
        ("losses", "cost_per_wat", "cost_per_watt"),
        ("losses", "powr_w", "power_w"),
    ],
)
def test_a_misspelt_optional_column_is_refused(read, kind, cell, meant):
    header, row = TABLES[kind]
    with pytest.raises(InputError, match=f"unknown column '{cell}'. Did you mean '{meant}'"):
        read(f"{header},{cell}\n{row},1")


@pytest.mark.parametrize("name", ["mean_rssi", "rsrp_dbm", "rx_power_dbm", "RSS"])
@pytest.mark.parametrize("scenario", ["constant-power", "bs-utility"])
def test_another_name_for_the_signal(read, name, scenario):
    text = (FAULTS / "mean-rssi.csv").read_text().replace("mean_rssi", name)
    with pytest.raises(InputError, match=f"column rssi_dbm is missing.*{SIGNAL_COLUMNS}"):
        read(text, scenario)
    with pytest.raises(InputError) as refusal:
        read(f"relay,destination,{name}\na,x,-96", scenario)
    assert "rssi_dbm, tx_power_dbm, valuation or battery are missing" in str(refusal.value)
    assert "Did you mean 'tx_power_dbm'" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",x,y\na,96,99", f"valuation or battery.*{SIGNAL_COLUMNS}.*one row a link"),
        ("relay,battery,x,y\na,1,96,99", f"destination, .*{SIGNAL_COLUMNS}.*one row a link"),
        ('{"site": 1}\nsrc,dst,mean_rssi\n1,2,-90', f"relay, destination.*{SIGNAL_COLUMNS}"),
        ("time,relay,destination,rssi\n1,a,x,-90\n2,a,x,-91", "battery are missing.*Average"),
        (TABLES["rssi"][0] + "\na,x,0.5,-96,0\na,x,0.5,-97,0", "row 3: .*row 2. Average"),
        (TABLES["rssi"][0] + "\na,x,0.5,-96,0\na,x,0.4,-97,0", "row 3: .*row 2. Average"),
    ],
)
def test_a_matrix_or_a_log_is_told_what_to_become(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_misspelt_rate_does_not_make_a_table_of_signals(read):
    header, row = TABLES["powers"]
    with pytest.raises(InputError, match="Did you mean 'rate_mbps'"):
        read(f"{header.replace('mbps', 'mpbs')},path_loss_db\n{row},96")
