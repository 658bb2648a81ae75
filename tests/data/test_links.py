import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayeswind import InputError
from bayeswind.data.links import LINKS, find_link, logit


def test_the_logit_is_finite_at_the_bounds_and_keeps_gaps():
    np.testing.assert_allclose(
        logit(np.array([0, 0.2, 1, np.nan])), [-math.log(99), -math.log(4), math.log(99), np.nan]
    )


@given(st.floats(0.01, 0.99), st.sampled_from(list(LINKS)))
def test_each_link_has_its_inverse(share, name):
    link = find_link(name.upper())
    assert link.inverse(link.forward(np.array(share))) == pytest.approx(share)


def test_the_soft_logit_reaches_the_bounds():
    assert find_link("soft-logit").inverse(np.array([-5.0, 5.0])).tolist() == [0, 1]


def test_an_unknown_link():
    with pytest.raises(InputError, match="Choose from logit"):
        find_link("probit")
