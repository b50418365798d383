"""Rotations, the user's own shuffles, and the bound that either gives."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import linalg, stats

import twogroups as tg
from twogroups.data import with_shuffles


def correlated(rng, m, n):
    return rng.normal(size=(m, n)) + 0.7 * rng.normal(size=(m, 2)) @ rng.normal(size=(2, n))


def of_z(z, shuffled):
    return with_shuffles(tg.Statistics.from_z(z), shuffled)._shuffles


def test_a_rotation_is_the_moderated_t_along_a_random_direction():
    rng = np.random.default_rng(0)
    values = correlated(rng, 60, 9) * rng.lognormal(0, 0.5, (60, 1))
    values[rng.random(values.shape) < 0.1] = np.nan
    data = tg.Statistics.from_samples(values, list("aaaabbbbb"), rng.normal(size=9))
    rotations, cuts = data._rotations, np.array([0.3, 1, 2, 3])
    prior, expected = rotations.prior, np.zeros((5, 4), int)
    for direction, counts in zip(np.random.default_rng(1).standard_normal((5, 9)), expected, strict=True):
        for gene, scale in zip(values, prior.variance, strict=True):
            has = ~np.isnan(gene)
            space = linalg.null_space(rotations.design[has, 1:].T)
            y, u = gene[has] @ space, direction[has] @ space
            effect, df = y @ u / linalg.norm(u), prior.df + len(y) - 1
            t = effect / np.sqrt((y @ y - effect**2 + prior.df * scale) / df)
            counts += stats.norm.isf(stats.t.sf(abs(t), df)) >= cuts
    np.testing.assert_array_equal(rotations.counts(cuts, 5, np.random.default_rng(1)), expected)


@pytest.mark.parametrize("count", [20, 300])
def test_a_further_shuffle_leaves_the_envelope_as_often_as_stated(count):
    rng, studies = np.random.default_rng(0), 150
    wrong = 0
    for _ in range(studies):
        z = rng.normal(size=(100, count + 1)) * rng.lognormal(0, 0.1, count + 1)
        wrong += of_z(z[:, 0], z[:, 1:]).at_least_real(np.ones(100, bool), 0.8) > 0
    assert stats.binom.ppf(0.005, studies, 0.13) <= wrong <= stats.binom.ppf(0.995, studies, 0.2)


@pytest.mark.parametrize("condition", ["aaabbb", "aaabbbcccddd"])
def test_the_bound_holds_on_correlated_samples_and_vouches_for_most_signals(condition):
    rng, studies = np.random.default_rng(0), 40
    wrong = vouched = 0
    for _ in range(studies):
        values = correlated(rng, 200, len(condition))
        values[:30, 3:6] += 8
        data = with_shuffles(tg.Statistics.from_samples(values, list(condition)), seed=rng)
        signal = np.arange(len(data)) < 30
        wrong += data._shuffles.at_least_real(~signal) > 0
        vouched += data._shuffles.at_least_real(signal)
    assert wrong <= stats.binom.ppf(0.99, studies, 0.1)
    assert vouched >= 0.7 * 30 * studies


RNG = np.random.default_rng(0)
Z, SHUFFLED = np.append(RNG.normal(size=260), RNG.normal(5, 1, 40)), RNG.normal(size=(300, 100))
SHUFFLES = of_z(Z, SHUFFLED)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sets(st.integers(0, 299)), st.sets(st.integers(250, 299)))
def test_a_bound_grows_with_its_set_and_falls_with_confidence(some, more):
    small, large = (np.isin(np.arange(300), list(rows)) for rows in (some, some | more))
    bound = SHUFFLES.at_least_real
    assert 0 <= bound(small) <= bound(large) <= bound(small) + len(more - some)
    assert bound(large, 0.99) <= bound(large) <= bound(large, 0.5) <= large.sum()
    assert SHUFFLES.take(large).at_least_real(small[large]) == bound(small)


def test_how_often_shuffles_find_as_many():
    assert SHUFFLES.as_many(30) == 0
    null = of_z(SHUFFLED[:, 0], SHUFFLED[:, 1:])
    fifth = np.sort(np.abs(SHUFFLED), axis=0)[-5]
    assert (fifth[1:] >= fifth[0]).sum() <= null.as_many(5) <= (fifth[1:] >= fifth[0] - 0.05).sum()


def test_shuffles_may_be_p_values_or_named_rows_of_a_file(tmp_path):
    names = [f"g{n}" for n in range(300)]
    pd.DataFrame(SHUFFLED, names).add_prefix("s")[::-1].to_csv(tmp_path / "z.csv")
    z = pd.Series(np.append(np.nan, Z[1:]), names)
    for shuffled in tmp_path / "z.csv", 2 * stats.norm.sf(np.abs(SHUFFLED)):
        np.testing.assert_array_equal(of_z(z, shuffled).counts, of_z(Z[1:], SHUFFLED[1:]).counts)


@pytest.mark.parametrize(
    ("shuffled", "words"),
    [
        (SHUFFLED[:, :5], "at least 20"),
        (SHUFFLED[:, 0], "a row for each test"),
        (SHUFFLED.T, "Transpose"),
        (SHUFFLED[1:], "300 rows"),
        (SHUFFLED / 10, "not its effects"),
        (SHUFFLED[:, [0] * 30], "alike"),
        (np.where(SHUFFLED > 0, SHUFFLED, np.nan), "Run every test"),
        (pd.DataFrame(SHUFFLED).rename("g{}".format), "no row called"),
    ],
)
def test_refusals(shuffled, words):
    with pytest.raises(tg.InputError, match=words):
        of_z(Z, shuffled)


@pytest.mark.parametrize(("confidence", "words"), [(0.999, "at least 999 shuffles"), (90, "between 0 and 1")])
def test_a_confidence_out_of_reach_is_refused(confidence, words):
    with pytest.raises(tg.InputError, match=words):
        SHUFFLES.at_least_real(Z > 3, confidence)
