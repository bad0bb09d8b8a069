import numpy as np
import pytest
from scipy import stats

from agents import draw_case
from experiments import load_results, paper
from experiments.kinds.paper.claims import judge_claims
from mechanisms import get_mechanism


@pytest.mark.renders
@pytest.mark.slow
def test_means_and_claims_come_from_the_same_cells(tmp_path):
    result = paper(markets=6, relays=[20, 40], scheme="selection", out=tmp_path)
    rates = {}
    for name in ("proposed", "vcg"):
        cases = [
            draw_case("constant-power", index=n, relays=r, scheme="selection")
            for r in (20, 40)
            for n in range(6)
        ]
        served = [c.market.service(get_mechanism(name).clear(c.market, c.bids))[0] for c in cases]
        rates[name] = np.reshape([rate.sum() / 10 for rate in served], (2, 6))
    means = load_results(tmp_path).query("scenario == 'constant-power' and mechanism == 'vcg'")
    assert means.rate_mbps.tolist() == pytest.approx(rates["vcg"].mean(axis=1))
    assert means.rate_mbps_median.tolist() == pytest.approx(np.median(rates["vcg"], axis=1))
    paired = stats.ttest_rel(rates["proposed"].mean(axis=0), rates["vcg"].mean(axis=0))
    assert result.lines[0]["ci95"] == pytest.approx(list(paired.confidence_interval()))
    assert [line["claim"] for line in result.lines] == list(range(1, 9))
    for pattern, signature in (("*.png", b"\x89PNG"), ("*.pdf", b"%PDF")):
        assert [path.read_bytes()[:4] for path in tmp_path.glob(pattern)] == [signature] * 6
    assert len({path.read_bytes() for path in tmp_path.glob("*.png")}) == 6


@pytest.mark.parametrize(
    ("proposed", "verdicts"),
    [
        ([101, 105], "holds holds fails holds fails fails fails fails"),
        ([80, 80], "fails fails holds fails holds holds fails holds"),
        ([99, 130], "fails fails fails fails fails fails fails fails"),  # one count is against
    ],
)
def test_verdicts_follow_from_the_numbers(proposed, verdicts):
    def measured(scenario, scheme, mechanism, measure):
        return np.repeat(
            np.array(proposed if mechanism == "proposed" else [100, 100])[:, None], 5, 1
        )

    assert " ".join(claim["verdict"] for claim in judge_claims(measured, ["normal"])) == verdicts


def test_a_difference_within_the_noise_is_unclear():
    def measured(scenario, scheme, mechanism, measure):
        return np.array([[9.0, -8, 7, -6]] * 2) * (mechanism == "proposed")

    assert next(judge_claims(measured, ["normal"]))["verdict"] == "unclear"
