"""A small data set, and posteriors summed over a grid with no code of the package."""

import importlib
import inspect
from itertools import product

import numpy as np
from scipy import stats
from scipy.special import expit, softmax

import twogroups as tg

RNG = np.random.default_rng(1)
M = 24
COVARIATE, SE = RNG.normal(size=M), RNG.uniform(0.5, 2, M)
Z = RNG.normal(size=M) + (RNG.random(M) < expit(COVARIATE - 1)) * RNG.normal(2, 1.5, M)
DATA = tg.Statistics.from_effects(Z * SE, SE, labels=[f"g{i}" for i in range(M)])
SHARES, SCALES, LINE = (np.arange(60) + 0.5) / 60, np.exp(np.linspace(-3, 3.5, 66)), np.linspace(-8, 8, 81)
P_PRIOR, TAU_PRIOR = stats.beta.pdf(SHARES, 2, 6), stats.gamma.pdf(SCALES, 4, scale=0.5) * SCALES
QUIET = {"seed": 1, "cores": 1, "progressbar": False}


def brute(first, second, parts):
    """Inclusion over a grid. ``parts`` gives the share, and each test's density as a null and as a signal."""
    log_weights, rows = [], []
    for (a, weight_a), (b, weight_b) in product(zip(*first, strict=True), zip(*second, strict=True)):
        p, null, signal, *more = parts(a, b)
        total = (1 - p) * null + p * signal
        log_weights.append(np.log(weight_a * weight_b) + np.log(total).sum())
        rows.append([p * one / total for one in (signal, *more)])
    return np.tensordot(softmax(log_weights), rows, 1)


def edit(monkeypatch, name, old, new):
    """Change a model's source, as a user would in an editor."""
    source = inspect.getsource(importlib.import_module(f"twogroups.models.{name}"))
    assert source.count(old) == 1
    namespace = {"np": np}
    exec(source.replace(old, new), namespace)
    monkeypatch.setattr(tg.models, name, namespace[name])


def normal(x, mean=0.0, variance=1.0):
    return np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


P, TAU, NORMAL = (SHARES, P_PRIOR), (SCALES, TAU_PRIOR), (LINE, normal(LINE, 0, 4))
