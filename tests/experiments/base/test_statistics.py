import numpy as np
import pytest
from scipy import stats

from experiments.base.statistics import HeavyTailedMean, Mean, share_interval


@pytest.mark.parametrize(("hits", "trials"), [(0, 10), (3, 10), (10, 10), (81, 100)])
def test_clopper_pearson(hits, trials):
    expected = stats.binomtest(hits, trials).proportion_ci(method="exact")
    assert share_interval(hits, trials) == pytest.approx(list(expected))


def test_a_clustered_mean_covers_the_truth_95_times_in_100():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        mean = Mean()
        for size in rng.integers(1, 9, 40).tolist():
            mean.add(size * (3 + rng.normal()), size)
        covered += mean.interval[0] < 3 < mean.interval[1]
    assert 925 < covered < 970


@pytest.mark.parametrize("cells", [12, 40])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_heavy_tail_is_allowed_for_on_its_own_side(cells, sign):
    """The standard lognormal has the mean exp(1/2), and a skewness of 6."""
    samples = (sign * np.random.default_rng(0).lognormal(size=(1000, cells))).tolist()
    students, wide = (
        sign * np.array([kind(sample).interval for sample in samples])[:, ::sign]
        for kind in (Mean, HeavyTailedMean)
    )
    held = [np.mean((low < np.e**0.5) & (np.e**0.5 < high)) for low, high in (students.T, wide.T)]
    assert held[0] < 0.92 < held[1] and np.mean(wide[:, 0] > 0) > 0.8


def test_equal_samples_and_ratios_keep_their_meaning_with_a_heavy_tail():
    assert HeavyTailedMean([2.0] * 5).interval == [2, 2] and HeavyTailedMean([2.0]).interval is None
    totals = HeavyTailedMean()
    for value in (1, 2, 9):
        totals.add(7 * value, 7)
    assert totals.interval == pytest.approx(HeavyTailedMean([1, 2, 9]).interval)
