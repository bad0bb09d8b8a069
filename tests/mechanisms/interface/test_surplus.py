import numpy as np

from mechanisms.interface.surplus import Surplus, change_in_surplus


def paying(*payments):
    return Surplus(np.zeros(3), np.array(payments), error_bound=np.array([0.1, 0.1, 0.0]))


def test_a_change_counts_only_above_the_errors_of_all_the_payments_that_moved():
    assert change_in_surplus(paying(5.0, 5, 5), paying(6.0, 4.25, 5)) == 0
    assert change_in_surplus(paying(5.0, 5, 5), paying(6.0, 4.5, 5)) == -0.5
