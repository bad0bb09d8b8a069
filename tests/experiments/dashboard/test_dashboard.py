import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress
from urllib.request import ProxyHandler, build_opener
from zipfile import ZipFile

import numpy as np
import pytest

from experiments import simulate
from experiments.dashboard import launch, plots
from experiments.dashboard.live import LiveModel
from experiments.dashboard.offer import Offer
from mechanisms import Case, InputError, Links, Market, write_market
from tests.samples import EXAMPLES

PLOTS = "cell", "bid", "gain", "station"
PANIC = f"{EXAMPLES}/plugins/panic.py:Panic"


@pytest.fixture
def address(tmp_path):
    pytest.importorskip("solara")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "experiments", "dashboard", "--port", str(port)]
    command += ["--strategy", PANIC]
    server = subprocess.Popen(command, cwd=tmp_path)
    try:
        for _ in range(240):
            with suppress(OSError):
                build_opener(ProxyHandler({})).open(
                    f"http://127.0.0.1:{port}/readyz", timeout=5
                ).close()
                break
            assert server.poll() is None
            time.sleep(0.25)
        yield f"http://127.0.0.1:{port}"
    finally:
        server.kill()
        server.wait()


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None and not os.environ.get("CI"):
        pytest.skip("needs Chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.set_default_timeout(60_000)
        yield page
        browser.close()


def pictures(page):
    return {name: page.locator(f".plot-{name} img").get_attribute("src") for name in PLOTS}


def wait_for_change(page, before, names):
    for name in names:
        page.wait_for_function(
            """([name, old]) => {
                const image = document.querySelector(`.plot-${name} img`);
                return image && image.src !== old && image.naturalWidth > 300;
            }""",
            arg=[name, before.get(name)],
        )
    return pictures(page)


def choose(page, label, value):
    page.locator(".v-select", has_text=label).click()
    page.locator(".menuable__content__active").get_by_text(value, exact=True).click()


def saved_figures(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save figures").click()
    with ZipFile(download.value.path()) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.slow
def test_the_plots_follow_the_settings_and_the_steps(page, address):
    outside = []

    def stay_local(route):
        if route.request.url.startswith(address):
            route.continue_()
        else:
            outside.append(route.request.url)
            route.abort()

    page.route("http*://**/*", stay_local)
    page.goto(address)
    shown = wait_for_change(page, {}, PLOTS)

    choose(page, "Scenario", "constant-power")
    shown = wait_for_change(page, shown, ["cell", "bid", "station"])
    page.get_by_role("button", name="Step", exact=True).click()
    shown = wait_for_change(page, shown, ["cell", "gain"])
    choose(page, "Relay to inspect", "1")
    shown = wait_for_change(page, shown, ["cell"])
    choose(page, "Destinations", "3")
    shown = wait_for_change(page, shown, ["cell", "station"])
    saved = saved_figures(page)
    assert set(saved) == {f"{name}.{kind}" for name in PLOTS for kind in ("png", "pdf")}
    assert saved["bid.pdf"].startswith(b"%PDF")
    page.get_by_role("button", name="Step", exact=True).click()
    shown = wait_for_change(page, shown, ["cell", "gain"])
    assert saved_figures(page)["cell.png"] != saved["cell.png"]

    for name in PLOTS:
        box = page.locator(f".plot-{name} img").bounding_box()
        assert box["x"] + box["width"] <= 1440 and box["y"] + box["height"] <= 900
    page.get_by_role("button", name="Reset").click()
    page.get_by_text(re.compile(r"(Step|Time): 1(\.0+)?\s*$")).wait_for()

    mix = page.get_by_label("Mix of strategies")
    assert mix.input_value() == "Panic@10"
    page.get_by_role("button", name="▶").click()
    mix.fill("lerning@3")  # it has to outlast the steps, and the pause
    page.get_by_text(re.compile(r"(Step|Time): ([4-9]|\d\d)")).wait_for()
    page.get_by_role("button", name="❚❚").dispatch_event("click")
    page.get_by_role("button", name="▶").wait_for()
    page.keyboard.press("Enter")
    page.get_by_text("Did you mean 'learning'?").wait_for()
    assert not outside


def test_a_market_file_and_plugins_come_from_the_command_line_only():
    tipped = f"{EXAMPLES}/plugins/tipped.py:Tipped"
    offer = Offer(f"{EXAMPLES}/markets/measured.csv", "constant-rate", [tipped], [PANIC])
    settings = offer.first_settings()
    assert (settings["mechanism"], settings["mix"]) == ("Tipped", "Panic@1")
    model = LiveModel(offer, **settings)
    model.step()
    assert plots.cell_figure(model, 0).axes[0].get_title() == f"Round {model.steps}" == "Round 2"
    assert plots.station_figure(model, 0).axes[0].lines[0].get_xdata().tolist() == [1, 2]
    for typed in ({"mix": PANIC}, {"mix": "Panic:level=1"}, {"mechanism": tipped}):
        with pytest.raises(InputError):
            LiveModel(offer, **settings | typed)


@pytest.mark.parametrize(
    "mix", ["ucb,Panic@2,shading:factor=0.5", " ucb Panic@2, shading:factor=0.5"]
)
def test_spaces_or_commas_separate_the_typed_strategies(mix):
    players = Offer(strategy=[PANIC]).typed_players(mix)
    assert [one.counted_label for one in players] == ["ucb", "Panic@2", "shading:factor=0.5"]


def test_a_file_whose_name_begins_like_a_counted_strategy_is_not_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hedge@2.py").write_text("from agents.strategies.fixed import Truthful")
    with pytest.raises(InputError, match="unknown strategy"):
        Offer().typed_players("hedge@2.py:Truthful")


def test_under_vcg_no_strategy_is_shown_to_beat_the_truth():
    model = LiveModel(Offer(), **Offer().first_settings() | {"mechanism": "vcg"})
    gains = {
        line.get_label(): line.get_ydata()[0] for line in plots.gain_figure(model, 0).axes[0].lines
    }
    assert gains[" truthful"] == max(gains.values()) == 0 > min(gains.values())


def test_a_bad_file_is_refused_before_the_server_starts(relaybid):
    pytest.importorskip("solara")
    ran = relaybid("dashboard examples/markets/signals.csv --scenario constant-rate --power-w 0.1")
    assert ran.status == 2 and "needs --requested-rate-mbps" in ran.err


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setattr(launch, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r'pip install "\.\[dashboard\]"'):
        launch.launch()


def test_a_step_waits_out_a_drawing_that_follows_another(monkeypatch):
    offer = Offer(f"{EXAMPLES}/markets/measured.csv", "constant-rate", [], [])
    model = LiveModel(offer, **offer.first_settings())
    drawings, steps_seen = [1, 2], []

    def finish_drawing(timeout):
        steps_seen.append(len(model.accounts))
        drawings.pop()
        return True

    monkeypatch.setattr(model.shown, "is_set", lambda: not drawings)
    monkeypatch.setattr(model.shown, "wait", finish_drawing)
    model.step()
    assert steps_seen == [1, 1] and len(model.accounts) == 2


def drained(offer, rounds, **settings):
    model = LiveModel(offer, **offer.first_settings() | {"batteries": "drained"} | settings)
    for _ in range(rounds - 1):
        model.step()
    return model


def lines_of(figure):
    return {line.get_label().strip(): list(line.get_ydata()) for line in figure.axes[0].lines}


def test_lifetime_gain_and_batteries_as_computed_by_hand(tmp_path):
    """A job takes a quarter of a battery, and pays 5 W times the other relay's bid.

    Relay 0 bids 1.2 and loses, then wins at 1 / (10/11 − 1/4) = 44/29, then loses with 1.6.
    Truthful, it wins at 1.1, loses, and wins at 44/29 with a valuation of 4/3.
    """
    ones = np.ones((2, 1))
    links = Links(power_w=5 * ones, rate_mbps=500 * ones, interference_cost=0 * ones)
    write_market(Case.of(Market("constant-power", 2, links), [1, 1.1]), tmp_path / "two.json")
    offer = Offer(str(tmp_path / "two.json"))
    model = drained(offer, 3, mechanism="vcg", mix="overbidding:factor=1.2@1")
    assert lines_of(plots.lifetime_figure(model, 0)) == {
        "overbidding:factor=1.2": pytest.approx([-0.5, 5 * (44 / 29 - 1.1), 5 * (4 / 3 - 1.1)]),
        "truthful": [0, 0, 0],
    }
    assert lines_of(plots.battery_figure(model, 0)) == {
        "overbidding:factor=1.2": pytest.approx([1, 1, 0.75]),
        "truthful": pytest.approx([10 / 11, 29 / 44, 29 / 44]),
    }


def test_the_lifetime_gain_is_that_of_simulate():
    game = {"scenario": "constant-power", "mechanism": "vcg", "relays": 20, "channels": "refaded"}
    mix = ["random@1", "hedge@1"]
    model = drained(Offer(), 10, mix=" ".join(mix), **game)
    lines = simulate(strategy=mix, batteries="drained", rounds=10, markets=1, **game).lines
    expected = {line["strategy"]: line["lifetime_gain"] for line in lines}
    assert expected["random"] and model.lifetime_gains[-1] == pytest.approx(expected)


def test_rationing_saves_its_battery_though_the_game_has_no_end():
    model = drained(Offer(), 5, scenario="constant-power", relays=20, mix="rationing@3")
    assert model.rounds is None
    assert (model.last.auction.bids > model.last.valuations)[:3].any()


def test_no_lifetime_gain_is_shown_once_a_round_is_missing_from_it():
    model = drained(Offer(), 1, relays=5, mix="shading@1")
    model.play()
    with pytest.raises(InputError, match="Press Reset"):
        model.step()
