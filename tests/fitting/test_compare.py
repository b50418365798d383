import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import twogroups as tg

pytestmark = pytest.mark.filterwarnings("ignore::twogroups.data.FitWarning")

X = tg.simulate(m=400, p=0.1, seed=1).x


def test_each_method_gets_its_own_options_and_gives_the_answer_of_fit():
    options = {
        "bh": {"alpha": 0.2},
        "peb2": {"fdr": 0.02, "beta": 5},
        "sb": {"fdr": 0.02, "engine": "quadrature", "priors": {"p": pm.Beta.dist(1, 3)}},
    }
    comparison = tg.compare(X, list(options), **options["bh"] | options["peb2"] | options["sb"])
    alone = pd.DataFrame({name: tg.fit(X, name, **own).rejected for name, own in options.items()})
    assert (comparison.to_frame().to_numpy() == alone.to_numpy()).all()
    assert comparison.overlap.equals(alone.astype(int).T @ alone.astype(int))
    assert comparison.table.discoveries.tolist() == alone.sum().tolist()
    assert comparison.table.p["sb"] == comparison["sb"].estimates["p"]


def test_a_method_that_cannot_run_is_listed_and_the_others_run():
    comparison = tg.compare(tg.Statistics.from_p(2 * stats.norm.sf(np.abs(X))), ["dpp", "bh", "npbn"])
    assert list(comparison.results) == ["bh", "npbn"]
    assert "needs the sign" in comparison.table.failed["dpp"]
    assert "needs the sign" in repr(comparison)
    assert "symmetric" in comparison.table.warnings["npbn"]
    with pytest.raises(tg.InputError, match="dpp did not run"):
        comparison["dpp"]


@pytest.mark.parametrize(
    ("methods", "options", "cause"),
    [
        ([], {}, "at least one"),
        (["bh", "magic"], {}, "no method 'magic'"),
        (["bh", "holm"], {"fdr": 0.1}, "None of bh, holm can honour fdr"),
        (["sb"], {"priors": {"c": pm.Gamma.dist(1, 1)}}, r"priors\['c'\]"),
        (["bh"], {"sigma": "estimate"}, "No method could run"),
        (["bh", "sb"], {"alpha": 2}, "alpha"),
    ],
)
def test_bad_input(methods, options, cause):
    with pytest.raises(tg.InputError, match=cause):
        tg.compare(X, methods, **options)


def test_min_effect_has_its_units_in_every_method():
    data = tg.Statistics.from_effects(X / 4, np.full(X.size, 0.25))
    found = tg.compare(data, ["peb2", "mixture"], min_effect=1, effect_units="input")
    np.testing.assert_allclose(
        found["peb2"].inclusion, tg.fit(data, "peb2", min_effect=4).inclusion, atol=1e-4
    )
    assert found["mixture"].settings["effect_units"] == "input"
