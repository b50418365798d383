"""The model of many conditions, against plain sums of multivariate normals."""

import importlib
import inspect

import exact
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import twogroups as tg
from twogroups import inference, models
from twogroups.cli import main
from twogroups.procedures.empirical_bayes.multivariate import Mixture

NAMES = ["liver", "lung", "skin", "heart"]


def study(genes=600, share=0.2, correlation=0.4, se=1.0, seed=1):
    """Effects are alike in the first three conditions, and unrelated in the last."""
    rng = np.random.default_rng(seed)
    truth = 3 * rng.normal(size=(genes, 1)) + 0.4 * rng.normal(size=(genes, 4))
    truth[:, 3] = 3 * rng.normal(size=genes)
    truth *= rng.random((genes, 1)) < share
    noise = rng.multivariate_normal(np.zeros(4), correlation + (1 - correlation) * np.eye(4), genes)
    se = np.broadcast_to(se, truth.shape)
    columns = {"effect": (truth + se * noise).ravel(), "se": se.ravel(), "truth": truth.ravel()}
    return pd.DataFrame(
        {"gene": np.repeat([f"g{n}" for n in range(genes)], 4), "tissue": NAMES * genes} | columns
    )


def fit(table, **options):
    data = table.drop(columns="truth") if isinstance(table, pd.DataFrame) else table
    return tg.fit(data, "mixture", **{"across": "tissue", "progressbar": False} | options)


def ragged():
    errors = np.exp(np.random.default_rng(2).normal(0, 0.7, (400, 4)))
    return study(400, 0.4, se=errors).sample(frac=0.8, random_state=1)


def by_hand(model):
    """For each gene: its conditions, its z, the noise, and the covariance of μ in each component."""
    omega, shape, shapes, noise, reach = (
        model[name].get_value() for name in ("omega", "shape_of", "shapes", "noise", "reach")
    )
    for row, d in zip(model.rvs_to_values[model["z"]].data, reach, strict=True):
        seen = np.flatnonzero(d)
        signal = omega[:, None, None] ** 2 * (shapes[shape] * np.outer(d, d))[:, seen][:, :, seen]
        yield seen, row[seen], noise[np.ix_(seen, seen)], signal


def densities(z, covariances):
    form = (
        np.linalg.solve(covariances, np.broadcast_to(z[:, None], (len(covariances), z.size, 1)))[..., 0] @ z
    )
    return np.exp(-form / 2) / np.sqrt(np.linalg.det(2 * np.pi * covariances))


def expected(model, pi):
    """Each row's inclusion, mean and false sign rate; and each gene's likelihood in each component."""
    found, table = np.zeros((3, *model["reach"].get_value().shape)), []
    for g, (seen, z, noise, signal) in enumerate(by_hand(model)):
        table.append(densities(z, signal + noise))
        chance, gain = pi * table[-1] / (pi @ table[-1]), signal @ np.linalg.inv(signal + noise)
        mean, sd = gain @ z, np.sqrt(np.einsum("crr->cr", gain @ noise).clip(1e-300))
        away = np.einsum("crr->cr", signal) > 0
        up, down = (chance @ (away * stats.norm.cdf(side * mean / sd)) for side in (1, -1))
        found[:, g, seen] = chance @ away, chance @ mean, 1 - np.maximum(up, down)
    return found[:, *model["cell"].get_value().T], np.array(table)


def check_against_the_sums(result, prior=29):
    pi = inference.match(result.model).mode().variables["pi"][0]
    columns, table = expected(result.model, pi)
    # At the mode of a concave density, no component would gain from more weight.
    slopes = (table / (table @ pi)[:, None]).sum(axis=0) + prior * (np.arange(pi.size) == 0) / pi[0]
    assert slopes.max() / (len(table) + prior) == pytest.approx(1, abs=2e-3)
    frame = result.to_frame()
    assert frame.inclusion.values == pytest.approx(columns[0], abs=2e-3)
    assert frame.false_sign_rate.values == pytest.approx(columns[2], abs=2e-3)
    return frame, columns[1]


@pytest.fixture(scope="module")
def plain():
    return study(), fit(study(), fsr=0.05)


def test_gaps_and_unequal_errors_match_the_sums():
    result = fit(table := ragged())
    frame, mean = check_against_the_sums(result)
    assert result.estimates["a"] == 0
    assert frame.shrunken_effect.values == pytest.approx(mean * table.se.values, abs=5e-3)
    covered = (frame.shrunken_effect_lower.values <= table.truth) & (
        table.truth <= frame.shrunken_effect_upper.values
    )
    assert covered[table.truth != 0].mean() > 0.85


def test_the_target_has_the_density_of_the_pymc_model():
    model = models.many_conditions(ragged().drop(columns="truth").head(40), across="tissue")
    target, rng = inference.match(model), np.random.default_rng(1)
    logp = model.compile_fn(
        model.logp(model["z"], sum=False),
        inputs=model.value_vars,
        mode="FAST_COMPILE",
        on_unused_input="ignore",
    )
    point = model.initial_point()
    chosen = [0, 9, target.weights - 1]
    each = np.array([logp(point | {"component": np.full(len(target.z), c)})[0] for c in chosen])
    assert (
        pytest.approx(each[1:] - each[0], abs=1e-4)
        == np.log(target.likelihood[:, chosen[1:]] / target.likelihood[:, :1]).T
    )
    at, way = rng.dirichlet(np.full(target.weights, 5)), rng.normal(size=target.weights) * 1e-4
    rise = np.subtract(*target.log_density(np.array([at + way, at - way])))
    assert rise == pytest.approx(2 * way @ target.with_gradient(at)[1], rel=0.01)


@settings(max_examples=20)
@given(st.integers(2, 6), st.integers(1, 6), st.integers(0, 1000))
def test_any_shape_and_gaps_give_the_normals_own_likelihood(size, rank, seed):
    rng = np.random.default_rng(seed)
    root, noise = rng.normal(size=(size, rank)), np.corrcoef(rng.normal(size=(size, 20)))
    reach = rng.choice([0, 1, 1, 2.5], (12, size))
    reach[:, 0] = 1
    z = 3 * rng.normal(size=reach.shape) * (reach > 0)
    mixture, seen_genes = Mixture(noise, (root @ root.T)[None], np.zeros(2, int), np.array([0, 1.5])), []
    for block in mixture.blocks(z, reach):
        for g, found in zip(block.genes.ravel(), block.log_ratio[..., 1].ravel(), strict=True):
            seen, signal = reach[g] > 0, 1.5 * reach[g, :, None] * root
            null, other = (
                stats.multivariate_normal.logpdf(z[g, seen], cov=one[seen][:, seen])
                for one in (noise, noise + signal @ signal.T)
            )
            assert found == pytest.approx(other - null, abs=1e-7)
            seen_genes.append(g)
    assert sorted(seen_genes) == list(range(12))


def test_it_learns_the_noise_and_the_sharing_and_beats_separate_fits(plain):
    table, result = plain
    assert result.noise_correlation.loc["liver", "heart"] == pytest.approx(0.4, abs=0.1)
    assert list(result.sharing) == NAMES
    assert result.sharing.loc["liver", "lung"] > 0.9 > 0.3 > result.sharing.loc["liver", "heart"]
    apart = fit(table, across=None, by="tissue", fsr=0.05)
    errors = [np.mean((one.to_frame().shrunken_effect.values - table.truth) ** 2) for one in (result, apart)]
    assert errors[0] < 0.8 * errors[1]
    assert result.rejected.sum() > apart.rejected.sum()
    wrong = np.sign(result.to_frame().shrunken_z.values) != np.sign(table.truth)
    assert wrong[result.rejected].mean() < 0.1
    assert not result.warnings


def test_sharing_is_counted_from_the_columns(plain):
    table, result = plain
    frame = result.to_frame().assign(tissue=table.tissue.values)
    one, other = (frame[frame.tissue == name] for name in ("skin", "heart"))
    ratio = (one.shrunken_effect / other.shrunken_effect)[
        (one.false_sign_rate < 0.05) | (other.false_sign_rate < 0.05)
    ]
    assert result.sharing.loc["skin", "heart"] == pytest.approx(ratio.between(0.5, 2).mean())


def test_a_model_of_ones_own(plain):
    table, result = plain
    assert fit(table, model=result.model).inclusion == pytest.approx(result.inclusion)
    halves = fit(
        table, model=lambda data: models.many_conditions(data, across="tissue"), by=table.index // 1200
    )
    assert list(halves.group(1).sharing) == NAMES
    for data, model in (table.head(400), result.model), (table, models.scott_berger):
        with pytest.raises(tg.InputError, match="built on these rows"):
            fit(data, model=model)


def test_the_order_of_rows_does_not_matter():
    table = study().sample(frac=0.9, random_state=1)
    first, second = fit(table), fit(table.sort_index())
    assert first.inclusion[np.argsort(table.index)] == pytest.approx(second.inclusion, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_correlated_noise_alone_gives_nothing(seed):
    result = fit(study(2000, share=0, correlation=0.6, seed=seed), fsr=0.05)
    assert not result.rejected.any()
    assert result.inclusion.max() < 0.5
    assert result.sharing.isna().all(axis=None)


def test_wide_tables_and_a_given_correlation(plain, tmp_path):
    table, result = plain
    wide = tuple(table.pivot(index="gene", columns="tissue", values=name) for name in ("effect", "se"))
    path = tmp_path / "noise.csv"
    result.noise_correlation.to_csv(path)
    found = fit(wide, noise_correlation=path)
    assert found.noise_correlation.loc[NAMES, NAMES].values == pytest.approx(result.noise_correlation.values)
    assert found.sharing.loc[NAMES, NAMES].values == pytest.approx(result.sharing.values, abs=0.05)


def test_samples_know_the_correlation_of_their_contrasts():
    rng, level = np.random.default_rng(1), np.repeat(list("ABCD"), 4)
    values = rng.normal(size=(800, 16)) + 3 * rng.normal(size=(800, 1)) * (rng.random((800, 1)) < 0.1) * (
        level != "A"
    )
    result = fit(tg.Statistics.from_samples(values, level, baseline="A"), across="contrast")
    assert result.noise_correlation.values == pytest.approx(0.5 + 0.5 * np.eye(3))
    assert result.sharing.values.min() > 0.9


def test_saving_the_report_and_the_command_line(plain, tmp_path):
    table, result = plain
    result.save(tmp_path / "fit.nc")
    loaded = tg.load(tmp_path / "fit.nc")
    assert loaded.sharing.equals(result.sharing)
    assert loaded.noise_correlation.equals(result.noise_correlation)
    table.drop(columns="truth").to_csv(tmp_path / "in.csv", index=False)
    flags = (
        f"--method mixture --across tissue --fsr 0.05 --out {tmp_path}/out.csv --report {tmp_path}/out.html"
    )
    assert main(["fit", str(tmp_path / "in.csv"), *flags.split()]) == 0
    assert pd.read_csv(tmp_path / "out.csv").rejected.sum() == result.rejected.sum()
    assert "in each condition" in (tmp_path / "out.html").read_text()


def test_a_genes_effects_are_drawn_together(plain):
    frame = plain[1].to_frame()
    gene = frame.shrunken_z.iloc[::4].abs().idxmax()
    mu = np.concatenate(plain[1].effect_draws([gene], seed=1).posterior.mu.values)
    assert mu.mean(axis=0) == pytest.approx(frame.shrunken_z[gene].values, abs=4 / np.sqrt(len(mu)))
    assert np.quantile(mu, 0.975, axis=0) == pytest.approx(frame.shrunken_z_upper[gene].values, abs=0.25)
    assert np.corrcoef(mu.T)[0, 1] > 0.5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::twogroups.FitWarning")
def test_the_trace_and_its_log_likelihood():
    table = study(150).sample(frac=0.9, random_state=1)
    result = fit(table, engine="pymc", draws=150, cores=1, seed=1, log_likelihood=True)
    pi = result.trace.posterior.pi
    assert pi.dims == ("chain", "draw", "pattern")
    assert pi.sum("pattern").values == pytest.approx(1)
    assert any("makes signals look common" in sentence for sentence in result.warnings)
    # A plain Gibbs sampler of the weights and the genes' components.
    rng, likelihood, drawn = (
        np.random.default_rng(1),
        expected(result.model, pi.values[0, 0])[1],
        [pi.values[0, 0]],
    )
    for _ in range(5000):
        chance = likelihood * drawn[-1]
        counts = rng.multinomial(1, chance / chance.sum(axis=1, keepdims=True)).sum(axis=0)
        drawn.append(rng.dirichlet(counts + 1 + 29 * (np.arange(counts.size) == 0)))
    assert exact.standard_errors_off(result.trace.posterior.p, 1 - np.mean(drawn, axis=0)[0]) < 4
    # The first row, given the rest of its gene.
    (pointwise,), (gene, condition) = (
        result.trace.log_likelihood.data_vars.values(),
        result.model["cell"].get_value()[0],
    )
    seen, z, noise, signal = list(by_hand(result.model))[gene]
    rest = seen != condition
    whole, part = densities(z, noise + signal), densities(z[rest], (noise + signal)[:, rest][:, :, rest])
    assert pointwise.values[0, :, 0] == pytest.approx(
        np.log(pi.values[0] @ whole / (pi.values[0] @ part)), abs=1e-4
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t[t.effect.abs().groupby(t.gene).transform("max") > 3], "top hits only"),
        (lambda t: pd.concat([t, t.head(3)]), "6 rows repeat a pair"),
        (lambda t: t.assign(gene=t.gene.where(t.tissue != "skin", "s" + t.gene)), "no gene in common.*skin"),
    ],
)
def test_warnings(change, words):
    with pytest.warns(tg.FitWarning) as caught:
        fit(change(study()))
    assert pd.Series([str(one.message) for one in caught]).str.contains(words).any()


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda t: t.assign(tissue="liver"), {}, "1 condition"),
        (lambda t: t.assign(tissue=np.arange(len(t)) % 201), {}, "from 2 to 200"),
        (lambda t: t.assign(tissue=t.tissue.where(t.index > 0)), {}, "missing in 1 row"),
        (lambda t: t, {"noise_correlation": np.eye(3)}, "4 by 4"),
        (lambda t: t, {"noise_correlation": np.ones((4, 4))}, "positive definite"),
        (lambda t: t, {"noise_correlation": pd.DataFrame(np.eye(2), NAMES[:2], NAMES[:2])}, "named.*heart"),
        (lambda t: t, {"controlled_fdr": 0.05}, "fsr"),
        (lambda t: t.assign(p=0.3).drop(columns=["effect", "se"]), {}, "sign"),
    ],
)
def test_refusals(change, options, words):
    with pytest.raises(tg.InputError, match=words):
        fit(change(study(100)), **options)


def edit(monkeypatch, old, new):
    source = inspect.getsource(importlib.import_module("twogroups.models.many_conditions"))
    assert source.count(old) == 1
    namespace = {}
    exec(source.replace(old, new), namespace)
    monkeypatch.setattr(models, "many_conditions", namespace["many_conditions"])


@pytest.mark.parametrize(
    ("old", "new", "prior"),
    [
        ("observed=z", "observed=z.clip(-3, 3)", 29),
        ("sigma**2 * noise", "2 * noise", 29),
        ("    grid =", '    shapes = {"opposed": np.outer([1, 1, 1, -1], [1, 1, 1, -1])}\n    grid =', 29),
        ('*prior["pi"]', "500, 1", 499),
    ],
)
def test_an_edit_is_followed(old, new, prior, monkeypatch):
    before = fit(table := study(200))
    edit(monkeypatch, old, new)
    after = fit(table)
    assert np.abs(check_against_the_sums(after, prior)[0].inclusion.values - before.inclusion).max() > 0.01


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('pm.MvNormal("z", 0,', 'pm.MvNormal("z", 1,', "distribution of z"),
        ("V + signal", "V + 2 * signal", "distribution of z"),
        ('"component", pi,', '"component", pi[::-1],', "distribution of component"),
        ("1 - pi[0])", '1 - pi[0]); pm.Potential("few", pi[0])', "Potential few"),
        ('pm.Dirichlet("pi", ', 'pm.Dirichlet("pi", pm.Gamma("k", 2, 1) * ', "variable k"),
        ("sigma**2 * noise", "noise - np.eye(size)", "noise is not"),
    ],
)
def test_any_other_edit_is_refused_by_name(old, new, words, monkeypatch):
    edit(monkeypatch, old, new)
    with pytest.raises(tg.InputError, match=words):
        fit(study(50))
