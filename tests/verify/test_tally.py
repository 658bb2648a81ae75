import numpy as np
import pytest

from bayeswind.verify.ledger import MOST_BLOCKS, Ledger
from bayeswind.verify.tally import means, tally

WEIGHTS = np.array([0.5, 0.3, 0.2])
RNG = np.random.default_rng


def test_scores_of_a_uniform_forecast():
    draws = np.linspace(0, 1, 4001)[:, None, None] * np.ones((1, 3))
    found = means(tally(draws, np.full((1, 3), 0.2), WEIGHTS, RNG(0))["by_lead"][:, 0])
    expected = {"crps": 100 * (0.2**2 - 0.2 + 1 / 3), "rmse": 30, "mae": 30, "bias": 30, "width_90": 90}
    for name, value in (expected | {"width_50": 50, "coverage_50": 0, "coverage_80": 100}).items():
        np.testing.assert_allclose(found[name], value, atol=0.02, err_msg=name)
    assert list(found["cases"]) == [3, 1]


def test_totals_are_over_the_farms_that_were_measured():
    draws = np.tile([0.2, 0.6, 1.0], (10, 3, 1))
    outcome = np.array([[0.2, 0.6, 1.0], [0.3, 0.6, np.nan], [np.nan] * 3])
    found = means(tally(draws, outcome, WEIGHTS, RNG(0))["by_lead"])
    np.testing.assert_allclose(found["crps"], [[0, 5, np.nan], [0, 10 * 0.5 / 0.8, np.nan]], atol=1e-9)
    assert found["cases"].tolist() == [[3, 2, 0], [1, 1, 0]]


def test_a_forecast_of_the_total_alone_is_scored_where_all_farms_are_measured():
    draws, outcome = RNG(0).random((50, 2, 3)), np.array([[0.2, 0.6, 1.0], [0.3, 0.6, np.nan]])
    alone = tally(draws @ WEIGHTS, outcome, WEIGHTS, RNG(0))["by_lead"]
    beside = tally(draws, outcome, WEIGHTS, RNG(0), whole_totals=True)["by_lead"]
    assert alone[..., 0].tolist() == [[0, 0], [1, 0]]
    np.testing.assert_allclose(alone[1], beside[1])


def test_a_total_at_full_power_ties_with_its_draws():
    weights = RNG(1).dirichlet(np.ones(37))
    sums = tally(np.ones((999, 4, 37)), np.ones((4, 37)), weights, RNG(0))
    np.testing.assert_allclose(means(sums["by_lead"])["coverage_90"], 90)


def test_power_bins_follow_the_forecast_not_the_outcome():
    sums = tally(np.tile([0.05, 0.4, 0.95], (5, 1, 1)), np.zeros((1, 3)), WEIGHTS, RNG(0))
    assert sums["by_power"][0, :, 0].tolist() == [1, 0, 1, 0, 0, 1]


@pytest.fixture(scope="module")
def ledger():
    """More windows than blocks. Both models are right for each farm; one ignores what the farms share."""
    rng, windows = RNG(5), MOST_BLOCKS + 50
    book = Ledger(["joint", "apart"], list("abc"), windows)
    for window in range(windows):
        values = 0.5 + 0.1 * rng.normal(size=(101, 1, 1)) + 0.02 * rng.normal(size=(101, 1, 3))
        book.add(window, "joint", tally(values[1:], values[0], WEIGHTS, rng))
        book.add(window, "apart", tally(rng.permuted(values[1:], axis=0), values[0], WEIGHTS, rng))
    return book


def test_the_ledger_finds_which_model_is_calibrated_for_the_total(ledger):
    summary = ledger.summary("apart").set_index(["level", "model"])
    holds = summary["coverage_90"].between(summary["coverage_90_low"], summary["coverage_90_high"])
    assert holds[holds].index.tolist() == [("farm", "joint"), ("aggregate", "joint"), ("farm", "apart")]
    total = summary.loc["aggregate"]
    assert total.loc["joint", "crps"] == pytest.approx(100 * np.sqrt(0.01015 / np.pi), rel=0.08)
    assert total.loc["joint", "skill"] == pytest.approx(
        100 * (1 - total["crps"].iloc[0] / total["crps"].iloc[1])
    )
    assert total.loc["joint", "p_value"] < 0.01


def test_the_ledgers_tables_agree(ledger):
    farm = ledger.summary("apart").iloc[0]
    for table in (ledger.by_farm(), ledger.by_power().query("level == 'farm'"), ledger.scores("apart")[:1]):
        rows = table.query("model == 'joint' and cases > 0")
        assert rows["cases"].sum() == farm["cases"] == 3 * ledger.windows
        assert np.average(rows["crps"], weights=rows["cases"]) == pytest.approx(farm["crps"])
    curve = ledger.reliability().query("model == 'joint' and level == 'aggregate' and lead == 1")
    assert curve["nominal"].tolist() == list(range(5, 100, 5))
    assert curve["observed"].between(curve["low"], curve["high"]).mean() > 0.8
