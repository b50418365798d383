"""The manual's table of models against abilities. `python tests/test_abilities.py` writes it again."""

import re
import warnings
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import twogroups as tg

PAGE = Path(__file__).parent.parent / "docs/models.md"
RNG = np.random.default_rng(0)
Z = RNG.normal(size=60) + np.where(np.arange(60) % 10 < 2, 5, 0)
TABLE = pd.DataFrame({"gene": [f"g{n // 2}" for n in range(60)], "tissue": ["a", "b"] * 30, "z": Z})
TABLE["depth"], TABLE["half"] = RNG.random(60), np.arange(60) // 30
MARKERS = RNG.binomial(2, 0.4, (60, 5))
SHORT = {"draws": 20, "tune": 20, "chains": 2, "cores": 1, "seed": 1, "progressbar": False}

# Each model's options, and its function as model= takes it.
MODELS = {
    "`sb`": ({}, lambda data: tg.models.scott_berger(data)),
    "uncertain null": ({"null": "uncertain"}, lambda data: tg.models.uncertain_null(data)),
    "`mixture`": ({"method": "mixture"}, lambda data: tg.models.scale_mixture(data)),
    "`across`": (
        {"method": "mixture", "across": "tissue"},
        lambda data: tg.models.many_conditions(data, across="tissue"),
    ),
    "`dpp`": ({"method": "dpp"}, lambda data: tg.models.dirichlet_process(data)),
    "`regress`": (None, None),
}
LAPLACE = {"slab": lambda tau: pm.Laplace.dist(0, tau)}
# For each ability, why the models that lack it do.
GAPS = {
    "Without a sampler": "`dpp` and `regress` have too many discrete states to sum.",
    "Another slab": "`across` and `regress` integrate normal effects out in closed form.",
    '`sigma="estimate"`': "The uncertain null is the way to free the others' spread; `regress` always does.",
    "`covariates=`": "Give the others a covariate in a model of your own.",
    "`controlled_fdr`": "A gene's conditions, like linked markers, rank each other.",
    "`by=`": "The markers of `regress` are one family.",
    "`model=`": "`regress` has no general engine: edit its file.",
    "`log_likelihood`, LOO": "`regress` has individuals in place of tests.",
    "`effect_draws`": "`regress` reports sets of markers.",
    "`classes`": "The others have two classes, a grid of scales, or none.",
    "Studies": "A study simulates one z for each test.",
    "`pm.model_to_graphviz`": "",
}


def abilities(options, function):
    """Whether each works. An option that is lacking must be refused with an InputError."""

    def fit(sampled=False, **more):
        if options is None:
            return tg.regress(MARKERS, Z, **SHORT | more)
        engine = {"mixture": "mode", "dpp": "pymc"}.get(options.get("method"), "quadrature")
        engine = SHORT | {"engine": "pymc"} if sampled or engine == "pymc" else {"engine": engine}
        return tg.fit(tg.read(TABLE, label="gene"), **options | engine | more)

    def own():
        if function is None:
            return fit(model=tg.models.scott_berger)
        return fit(model=function, null=None, by="half")

    def study():
        rule = {"method": "regress"} if options is None else {"method": "sb"} | options
        return tg.studies.run([rule], m=30, replicates=1, cores=1, seed=1, progressbar=False)

    sampled = fit(True, **({} if options is None else {"log_likelihood": True}))
    tries = {
        "Without a sampler": lambda: fit(
            engine="mode" if "mixture" in (options or {}).values() else "quadrature"
        ),
        "Another slab": lambda: fit(priors=LAPLACE),
        '`sigma="estimate"`': lambda: pm.model_to_graphviz(fit(sigma="estimate").model),
        "`covariates=`": lambda: fit(covariates=["depth"] if options else TABLE[["depth"]]),
        "`controlled_fdr`": lambda: fit(controlled_fdr=0.1),
        "`by=`": lambda: fit(by="half"),
        "`model=`": own,
        "`log_likelihood`, LOO": lambda: az.loo(
            (sampled if options is not None else fit(log_likelihood=True)).trace
        ),
        "`effect_draws`": lambda: (
            sampled.effect_draws(np.arange(60) < 2) if hasattr(sampled, "effect_draws") else None
        ),
        "`classes`": lambda: getattr(sampled, "classes", None),
        "Studies": study,
        "`pm.model_to_graphviz`": lambda: pm.model_to_graphviz(sampled.model),
    }
    found = {}
    for name, attempt in tries.items():
        try:
            found[name] = attempt() is not None
        except tg.InputError:
            found[name] = False
    return found


def table():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = {name: abilities(*model) for name, model in MODELS.items()}
    rows = [["", *MODELS, "Why not"], ["---"] * (len(MODELS) + 2)]
    for ability, reason in GAPS.items():
        has = [one[ability] for one in found.values()]
        assert all(has) != bool(reason), ability
        rows.append([ability, *("✓" if one else "" for one in has), reason])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


@pytest.mark.slow
def test_the_manual_has_the_table_as_it_is(uncompiled):
    assert table() in PAGE.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::twogroups.FitWarning", "ignore::UserWarning")
def test_every_log_likelihood_is_a_density_of_z_so_that_the_models_compare():
    """With no signal and none expected, each model's is that of N(0, 1), though the mixture observes t."""
    data = tg.Statistics.from_effects(stats.t.ppf((np.arange(200) + 0.5) / 200, 4.5), 1.0, 4.5)
    options = SHORT | {"draws": 200, "log_likelihood": True}
    fits = {
        "sb": tg.fit(data, priors={"p": pm.Beta.dist(1, 1e4)}, **options),
        "mixture": tg.fit(data, "mixture", priors={"pi": (1e5, 1)}, **options),
        "uncertain": tg.fit(data, null="uncertain", **options),
    }
    for name, variable in ("sb", "x"), ("mixture", "t"):
        found = fits[name].trace.log_likelihood[variable].mean(("chain", "draw"))
        assert found.values == pytest.approx(stats.norm.logpdf(data.z), abs=0.01)
    assert az.compare({name: fit.trace for name, fit in fits.items()}).index[-1] == "uncertain"


if __name__ == "__main__":
    from twogroups.inference.graph import _compile

    _compile._compile = lambda *graph: None
    new = table()
    text = re.sub(r"(?m)^\|  \| `sb` \|.*\n(\|.*\n)*", lambda _: new, PAGE.read_text(encoding="utf-8"))
    PAGE.write_text(text, encoding="utf-8")
