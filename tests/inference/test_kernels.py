import numpy as np
import pymc as pm
import pytest
from hypothesis import given, strategies as st
from scipy import stats
from scipy.optimize import approx_fprime

import twogroups as tg
from twogroups.inference.gibbs.clusters import _chain as _dp_chain, _hyper as _dp_hyper, match
from twogroups.inference.graph import tables as _tables
from twogroups.inference.targets.scott_berger import _frame as _sb_kernels, match as match_sb
from twogroups.inference.targets.scott_berger._marginal import log_posterior
from twogroups.inference.targets.scott_berger._quadrature import COARSE, integrate
from twogroups.models import dirichlet_process, scott_berger
from twogroups.numerics import _simd, binning as _binning

X = tg.simulate(m=40, p=0.2, seed=1).x


@given(st.floats(-699, 699))
def test_exp_and_log(x):
    assert _simd.exp(x) == pytest.approx(np.exp(x), rel=1e-14, abs=0)
    assert _simd.log(np.exp(x)) == pytest.approx(np.log(np.exp(x)), rel=1e-14, abs=1e-16)


@given(st.lists(st.floats(-50, 50), min_size=1, max_size=200), st.floats(0.01, 20))
def test_bins_keep_the_count_the_mean_and_the_variance(x, width):
    x = np.array(x)
    points, counts = _binning.even(x, width)
    assert (counts == counts.round()).all()
    for power in range(3):
        assert counts @ points**power == pytest.approx((x**power).sum(), rel=1e-6, abs=1e-6)


def test_tables_hold_the_priors():
    tables = match(dirichlet_process(X, priors={"c": pm.Gamma.dist(3, 2)})).spec.tables
    at = np.array([1e-9, 0.003, 0.4, 0.97])
    for row, prior, points in (
        (_tables.P, stats.beta(1, 22.76), at),
        (_tables.RATIO, stats.lomax(1), 100 * at),
        (_tables.C, stats.gamma(3, scale=0.5), 10 * at),
    ):
        assert _tables.log_pdfs(tables[row], points) == pytest.approx(prior.logpdf(points), abs=1e-6)


@pytest.mark.parametrize("slab", ["normal", "heavy"])
@pytest.mark.parametrize("sigma", [1.3, "estimate"])
def test_compiled_density_is_the_pymc_models_with_gamma_summed_out(sigma, slab):
    model = scott_berger(X, sigma, slab=slab)
    spec = match_sb(model).spec
    scalars = [rv for rv in model.free_RVs if rv.ndim == 0]
    terms = model.compile_fn(
        model.logp([*scalars, model["gamma"], model["x"]], sum=False),
        inputs=model.value_vars,
        mode="FAST_COMPILE",
    )
    gaps = []
    for u in np.random.default_rng(1).normal(size=(5, 3)):
        log_sigma2 = u[2] if spec.sigma_free else np.log(spec.sigma2)
        point = {"p_logodds__": u[0], "tau2_log__": u[1] + log_sigma2}
        point |= {"sigma2_log__": log_sigma2} if spec.sigma_free else {}
        null, signal = (terms(point | {"gamma": np.full(X.size, state)}) for state in (0, 1))
        plain = sum(null[:-2]) + np.logaddexp(null[-2] + null[-1], signal[-2] + signal[-1]).sum()
        at = u[: len(scalars)].copy()
        gaps.append(plain - log_posterior(at, X**2, np.ones(X.size), spec.tables, spec.sigma2, spec.slab)[0])
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("sigma", [1.0, "estimate"])
def test_gradients(sigma):
    rng = np.random.default_rng(1)
    sb, dpp = match_sb(scott_berger(X, sigma, slab="heavy")).spec, match(dirichlet_process(X, sigma))
    y, counts = _binning.squares(X)
    frame = _sb_kernels.frame_of(integrate(y, counts, sb, COARSE))
    q, atoms = _dp_chain.Chain(*_dp_chain.set_up(dpp.tests, dpp.spec, rng)[:2]).start(rng, 1)
    for target, at in (
        (lambda q: _sb_kernels.log_target(q, y, counts, sb.tables, sb.sigma2, sb.slab, frame), q[1:].copy()),
        (lambda q: _dp_hyper.log_target(q, dpp.spec.tables, dpp.spec.sigma2, atoms), q),
    ):
        numerical = approx_fprime(at, lambda q, target=target: target(q)[0], 1e-7)
        assert target(at)[1] == pytest.approx(numerical, rel=1e-4, abs=1e-4)
