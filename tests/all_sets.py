"""The posterior of the regression on markers, by a sum over all sets of them."""

import itertools

import numpy as np
from scipy import stats
from scipy.special import betaln, logsumexp

DRAWS = 1500
RATIOS = np.exp(np.linspace(-12, 14, 160))
LOMAX = stats.lomax(1, scale=20)


def linked(seed, n=80, m=12):
    rng = np.random.default_rng(seed)
    x = rng.multivariate_normal(np.zeros(m), 0.85 ** np.abs(np.subtract.outer(range(m), range(m))), n)
    return x * rng.uniform(0.5, 3, m), 0.6 * x[:, 2] - 0.4 * x[:, m - 4] + rng.normal(size=n)


def sets_of(m):
    return np.array(list(itertools.product([False, True], repeat=m)))


def evidence(x, y, fixed=None, sigma2=(0, 0), covariance=None):
    """For each set and ratio, the log likelihood and the effects' two moments. σ² is inverse gamma."""
    n, m = x.shape
    fixed = np.column_stack([np.ones(n), *([] if fixed is None else [fixed])])
    rest = np.linalg.svd(fixed)[0][:, fixed.shape[1] :]
    root = np.linalg.cholesky(rest.T @ (np.eye(n) if covariance is None else covariance) @ rest)
    contrasts, shape = np.linalg.solve(root, rest.T), rest.shape[1] / 2 + sigma2[0]
    u, y, r = contrasts @ (x / x.std(axis=0)), contrasts @ y, RATIOS
    weight, first, second = np.zeros((2**m, r.size)), *np.zeros((2, 2**m, r.size, m))
    for i, members in enumerate(sets_of(m)):
        values, vectors = np.linalg.eigh(u[:, members].T @ u[:, members])
        along, variances = y @ u[:, members] @ vectors, 1 / (values + n / r[:, None])
        scale = (y @ y - variances @ along**2) / 2 + sigma2[1]
        weight[i] = -np.log1p(np.outer(r / n, values)).sum(axis=1) / 2 - shape * np.log(scale)
        first[i][:, members] = mean = variances * along @ vectors.T
        second[i][:, members] = mean**2 + (scale / (shape - 1))[:, None] * (variances @ vectors.T**2)
    return weight - np.log(root.diagonal()).sum(), first / x.std(axis=0), second / x.var(axis=0)


def log_prior(m, p=(1, 22.76), ratio=LOMAX):
    """Of each set and ratio. ``p`` is a beta's parameters, or a number."""
    k = sets_of(m).sum(axis=1)[:, None]
    of_set = (
        betaln(p[0] + k, p[1] + m - k) - betaln(*p) if np.ndim(p) else k * np.log(p) + (m - k) * np.log1p(-p)
    )
    return of_set + ratio.logpdf(RATIOS) + np.log(RATIOS)


def normalised(log_weight):
    return np.exp(log_weight - logsumexp(log_weight))


def enumerated(x, y, fixed=None, sigma2=(0, 0), prior=None, **priors):
    """Inclusion, and the effects' means and spreads."""
    weight, *moments = evidence(x, y, fixed, sigma2)
    weight = normalised(weight + (log_prior(x.shape[1], **priors) if prior is None else prior))
    mean, square = (np.tensordot(weight, moment, 2) for moment in moments)
    return weight.sum(axis=1) @ sets_of(x.shape[1]), mean, np.sqrt(square - mean**2)


def assert_inclusion(found, exact, draws=DRAWS):
    """Within four standard errors of the mean of two chains of independent indicators."""
    np.testing.assert_array_less(np.abs(found - exact), 4 * np.sqrt(exact * (1 - exact) / (2 * draws)) + 1e-4)


def assert_mean(draws, exact):
    """Within four standard errors, from the means of twenty batches."""
    batches = np.asarray(draws).reshape(20, -1).mean(axis=1)
    assert abs(batches.mean() - exact) < 4 * batches.std(ddof=1) / np.sqrt(20)
