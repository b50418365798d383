"""Programs written against b2f372d, whose answers are in programs_b2f372d/.

Run with that release installed, this file wrote them, and tests/results/saved/b2f372d_*. Never run it again.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import twogroups as tg

ANSWERS = Path(__file__).with_name("programs_b2f372d") / "answers.json"
SAVED = Path(__file__).parent.parent / "results" / "saved"
SAMPLER = {"cores": 1, "progressbar": False}


def genes():
    """Ninety tests in two tissues. Signals are commoner at a great depth."""
    rng = np.random.RandomState(1)
    depth, se = rng.uniform(size=90), rng.uniform(0.5, 1.5, 90)
    effect = (rng.uniform(size=90) < 0.6 * depth) * rng.normal(0, 4, 90) + se * rng.normal(size=90)
    columns = {"beta": effect, "se": se, "depth": depth, "tissue": ["liver", "skin"] * 45}
    return pd.DataFrame(columns, pd.Index([f"g{i}" for i in range(90)], name="gene"))


def z():
    return genes().eval("beta / se").rename("z")


def mice():
    """Twelve linked markers, of which the fourth and the tenth have an effect."""
    rng = np.random.RandomState(2)
    markers = (rng.uniform(size=(200, 12)) < [0.5, *[0.08] * 5] * 2).cumsum(axis=1) % 2
    table = pd.DataFrame(markers, columns=[f"m{j}" for j in range(12)]).assign(age=rng.normal(size=200))
    return table.assign(y=table.eval("m3 - 0.7 * m9 + 0.5 * age") + rng.normal(size=200), cage=1)


PLACES = pd.DataFrame(
    {
        "marker": [f"m{j}" for j in range(12)],
        "chromosome": [1] * 6 + [2] * 6,
        "position": [*range(0, 54, 9)] * 2,
    }
)


def regress(seed):
    return tg.regress(
        mice(), "y", ["age"], marker_map=PLACES, ignore=["cage"], components=0, coverage=0.9, purity=0.4,
        draws=300, tune=30, chains=2, target_accept=0.85, seed=seed, **SAMPLER,
    )  # fmt: skip


def regress_summary(seed):
    table = mice()
    markers = table[PLACES["marker"]]
    scan = {name: stats.linregress(markers[name], table["y"]) for name in markers}
    scores = pd.Series({name: one.slope / one.stderr for name, one in scan.items()})
    return tg.regress_summary(scores, markers.corr(), 200, marker_map=PLACES, draws=300, seed=seed, **SAMPLER)


def sampled(seed):
    return {"engine": "pymc", "draws": 150, "tune": 200, "chains": 2, "seed": seed, **SAMPLER}


EXACT = {
    "mixture_of_z": lambda seed: tg.fit(z(), "mixture", engine="mode", fdr=0.1),
    "mixture_of_effects": lambda seed: tg.fit(
        genes(), "mixture", priors={"pi": (20, 1), "a": 0}, min_effect=0.5, effect_units="input", fdr=0.1
    ),
    "mixture_with_covariates": lambda seed: tg.fit(
        genes(), "mixture", covariates=["depth"], controlled_fdr=0.1
    ),
    "bh_by_tissue": lambda seed: tg.fit(genes(), "bh", by="tissue", alpha=0.1),
    "sb_by_tissue": lambda seed: tg.fit(genes(), by="tissue", engine="quadrature", fdr=0.1),
    "mixture_by_tissue": lambda seed: tg.fit(z(), "mixture", by=genes()["tissue"].tolist(), fsr=0.1),
    "uncertain": lambda seed: tg.fit(z(), null="uncertain", engine="quadrature", fdr=0.1),
    "uncertain_mixture": lambda seed: tg.fit(z(), "mixture", null="uncertain"),
}
SAMPLED = {
    "mixture_sampled": lambda seed: tg.fit(z(), "mixture", **sampled(seed)),
    "sb_by_tissue_sampled": lambda seed: tg.fit(genes(), by="tissue", **sampled(seed)),
    "uncertain_sampled": lambda seed: tg.fit(z(), null="uncertain", **sampled(seed)),
    "regress": regress,
    "regress_summary": regress_summary,
}
PROGRAMS = EXACT | SAMPLED
UNSAVED = ("mixture_of_z", "bh_by_tissue", "sb_by_tissue")
SEEDS = range(101, 113)


def names(result):
    """What a program can ask a result for by name."""
    found = {
        "attributes": [name for name in dir(result) if name[0] != "_"],
        "columns": result.to_frame().columns,
        **{part: getattr(result, part) for part in ("estimates", "settings", "priors")},
        **{part: getattr(result, part).columns for part in ("loci", "groups") if hasattr(result, part)},
    }
    fit = result.group("liver") if hasattr(result, "groups") else result
    found["parameters"] = fit.parameters.index
    if fit.trace is not None:
        found["trace"] = fit.trace.posterior.data_vars
    return {part: sorted(map(str, values)) for part, values in found.items()}


def numbers(result):
    """The columns that change smoothly with the posterior."""
    table = result.to_frame()
    smooth = ["adjusted_p"] * ("inclusion" not in table) + ["inclusion", "false_sign_rate", "shrunken_effect"]
    return table.filter([*smooth, "shrunken_z"])


def record():
    """A sampled answer is the mean over the seeds, beside the standard deviation of one run."""
    answers = {}
    for name, program in PROGRAMS.items():
        results = [program(seed) for seed in (SEEDS if name in SAMPLED else SEEDS[:1])]
        runs, first = pd.concat(map(numbers, results)).groupby(level=0, sort=False), results[0]
        answers[name] = {
            "names": names(first),
            "mean": runs.mean().round(4).to_dict("list"),
            "sd": runs.std().round(4).to_dict("list") if name in SAMPLED else {},
            "rejected": np.flatnonzero(first.rejected).tolist(),
            "leads": first.loci["lead"].tolist() if hasattr(first, "loci") else [],
            "saved_sums": first.to_frame()
            .select_dtypes(["number", "bool"])
            .abs()
            .sum()
            .astype(float)
            .to_dict(),
            "saved_warnings": list(first.warnings),
        }
        if name not in UNSAVED:
            first.save(SAVED / f"b2f372d_{name}.nc")
    lines = (f"{json.dumps(name)}: {json.dumps(answer)}" for name, answer in answers.items())
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore", tg.FitWarning)
    record()
