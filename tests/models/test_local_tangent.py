"""`local_tangent` finds a channel's power among the pairs of a large cap."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from data.errors import InputError
from models.method import Method
from models.portfolio import portfolio
from tests.signals import MI_TASK

TASK = replace(MI_TASK, n_channels=48, n_times=256)


def cap(n, seed=0, gain=1.25):
    """Two channels are louder in one class each. Neighbours mix, and the spectrum falls as in EEG."""
    rng, y = np.random.default_rng(seed), np.arange(n) % 2
    X = rng.normal(size=(n, 48, 256)).cumsum(-1)
    X[np.arange(n), 10 + 20 * y] *= gain
    X -= X.mean(-1, keepdims=True)
    return (X + 0.3 * (np.roll(X, 1, 1) + np.roll(X, -1, 1))).astype(np.float32), y


def area(name, train, test, **settings):
    fitted = Method.built_in(name, "mi").build(settings, TASK).fit(*train)
    return roc_auc_score(test[1], fitted.decision_function(test[0]))


def test_from_few_windows_it_beats_tangent_and_both_the_powers_and_the_flat_spectrum_add():
    train, test = cap(40), cap(400, seed=1)
    whole = area("local_tangent", train, test)
    assert whole > area("tangent", train, test) + 0.1
    assert whole > area("local_tangent", train, test, locality=0.01) + 0.05
    assert whole > area("local_tangent", train, test, emphasis=0.0) + 0.02


def test_it_finds_nothing_where_there_is_nothing():
    assert area("local_tangent", cap(40, gain=1), cap(400, seed=1, gain=1)) == pytest.approx(0.5, abs=0.08)


def test_loose_electrodes_cost_it_little():
    def loose(X, y, seed):
        X[:, :4] *= np.random.default_rng(seed).lognormal(0, 1, (len(X), 4, 1))
        return X, y

    steady = area("local_tangent", cap(40), cap(400, seed=1))
    assert area("local_tangent", loose(*cap(40), 2), loose(*cap(400, seed=1), 3)) > steady - 0.1


def test_a_channel_that_was_flat_in_training_does_not_take_over_when_it_wakes():
    (X, y), test = cap(40), cap(400, seed=1)
    steady = area("local_tangent", (X, y), test)
    X[:, 0] = 0
    assert area("local_tangent", (X, y), test) > steady - 0.05


def test_locality_is_a_share():
    with pytest.raises(InputError, match="locality lies between 0 and 1"):
        area("local_tangent", cap(8), cap(8), locality=1)


def test_it_leads_the_portfolio_of_a_large_cap_alone():
    assert portfolio(TASK)[0]["classifier"] == "local_tangent"
    assert "local_tangent" not in {wish["classifier"] for wish in portfolio(MI_TASK)}
