"""The scale mixture against ashr, IHW and BH: effects, discoveries, error rates and speed.

    python benchmarks/mixture.py FOLDER [--count 200] [--parts effects,discoveries,noise,...]

FOLDER holds the files that docs/mixture.md cites. ``calibration``, ``sampler``, ``million`` and ``memory`` do
not read it. The figures of ashr 2.2 and of IHW were recorded in R on the same files, and are not rerun.
"""

import argparse
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from real_noise import score, statistics, studies
from rules import best_times
from scipy.stats import false_discovery_control, gmean

import twogroups as tg
from twogroups.methods import Outcome, configure

# By default, and with a = 1.
ASHR = {
    "bottomly": (0.622, 0.631),
    "leukemia": (0.492, 0.438),
    "upworthy": (0.806, 0.761),
    "yeast": (1.139, 0.971),
}
IHW = {
    "covariates_bmi.csv.gz": ("n", 280),
    "covariates_synchrony.csv": ("distance", 283),
    "effects_bottomly.csv": ("mean", 442),
    "effects_yeast.csv": ("mean", 1153),
    "effects_upworthy.csv": ("n", 161),
}


def bare(data: tg.Statistics, method: str = "mixture", **options: Any) -> Outcome:
    """The decisions on errors that need no moderating, without the further fits that advice may need."""
    return configure(method, **options).apply(data.z, data)


def simulated(m: int, a: float, df: float | None, signals: str, rng: np.random.Generator) -> pd.DataFrame:
    x, se = rng.random(m), np.exp(rng.normal(0, 0.5, m))
    sizes = {
        "sparse": (rng.random(m) < 0.2 * x) * rng.normal(0, 4, m),
        "heavy": (rng.random(m) < 0.5) * rng.standard_t(3, m) * 1.5,
        "all": rng.laplace(0, 1.5, m),
        "two humps": (rng.random(m) < 0.3) * rng.normal(rng.choice([-3, 3], m), 1),
    }
    truth = sizes[signals] * se**a
    noise = rng.standard_normal(m) if df is None else rng.standard_t(df, m)
    return pd.DataFrame({"effect": truth + se * noise, "se": se, "x": x, "truth": truth})


def effects(folder: Path, count: int) -> None:
    rows = {}
    for name, (default, best) in ASHR.items():
        table = pd.read_csv(folder / f"effects_{name}.csv")
        data, covariate = tg.read(table), "mean" if "mean" in table else "n"
        fits = {
            "mixture": tg.fit(data, "mixture"),
            "with covariate": tg.fit(data, "mixture", covariates=covariate),
        }
        fits["sb"] = tg.fit(data, "sb", engine="quadrature")
        raw = np.mean((table.effect - table.replication) ** 2)
        shrunken = {label: fit.to_frame().shrunken_effect.to_numpy() for label, fit in fits.items()}
        errors = {label: np.mean((one - table.replication) ** 2) / raw for label, one in shrunken.items()}
        rows[name] = errors | {"ashr": default, "ashr, a = 1": best}
    print(pd.DataFrame(rows).assign(geometric_mean=lambda found: gmean(found, axis=1)).round(3))


def discoveries(folder: Path, count: int) -> None:
    rows = {}
    for name, (covariate, ihw) in IHW.items():
        data = tg.read(folder / name)
        ours = tg.fit(data, "mixture", covariates=covariate, controlled_fdr=0.05).rejected.sum()
        rows[name] = {"BH": bare(data, "bh").rejected.sum(), "IHW": ihw, "mixture": ours}
    found = pd.DataFrame(rows).T
    print(found, f"\nOver IHW {gmean(found.mixture / found.IHW):.3f}", end="; ")
    print(f"the least over BH {(found.mixture / found.BH).min():.3f}")


def noise(folder: Path, count: int) -> None:
    rows = []
    for name in "yeast", "leukemia":
        for share in 0, 0.05, 0.2:
            for study in studies(folder / f"noise_{name}.csv.gz", share, count):
                data = statistics(study)
                fit = bare(data, covariates=study[["mean"]], controlled_fdr=0.05)
                lists = {"bh": bare(data, "bh").rejected, "controlled_fdr": fit.rejected}
                lists["fdr"] = tg.methods.list_error(1 - fit.inclusion) <= 0.05
                cell = {"noise": name, "share": share}
                rows += [cell | {"rule": k} | score(v, study.signal.to_numpy()) for k, v in lists.items()]
    means = pd.DataFrame(rows).groupby(["rule", "noise", "share"], sort=False).mean()
    for measure in "false share", "power":
        print(f"{measure}\n{means[measure].unstack(['noise', 'share'], sort=False).round(3).to_string()}")


def calibration(folder: Path, count: int) -> None:
    rng, rows = np.random.default_rng(0), []
    for signals in "sparse", "heavy", "all", "two humps":
        for n in range(max(count // 4, 1)):
            a, df = (0, 0.5, 1)[n % 3], (None, 8)[n % 2]
            table = simulated(3000, a, df, signals, rng)
            found = tg.fit(
                tg.Statistics.from_effects(table.effect, table.se, df), "mixture", fsr=0.05
            ).to_frame()
            covers = table.truth.between(found.shrunken_effect_lower, found.shrunken_effect_upper)
            wrong, called = np.sign(table.truth) != np.sign(found.shrunken_effect), found.rejected
            rows.append(
                (signals, covers.mean(), covers[called].mean(), (wrong & called).sum() / max(called.sum(), 1))
            )
    names = ["signals", "covered", "covered among discoveries", "false signs at fsr=0.05"]
    print(pd.DataFrame(rows, columns=names).groupby("signals", sort=False).mean().round(3).to_string())


def speed(folder: Path, count: int) -> None:
    for name, (covariate, _) in (IHW | {"effects_leukemia.csv": ("mean", 0)}).items():
        data, line = tg.read(folder / name), name
        for label, fit in ("tg.fit", tg.fit), ("without advice", bare):
            calls = [
                partial(fit, data, "sb", engine="quadrature"),
                partial(fit, data, "mixture"),
                partial(fit, data, "mixture", covariates=covariate, controlled_fdr=0.05),
            ]
            peer, plain, full = best_times([*calls], 3)
            line += f"\n  {label}: sb {peer:.3f} s, mixture {plain / peer:.1f}×, covariate {full / peer:.1f}×"
        print(line)


def sampler(folder: Path, count: int) -> None:
    import arviz as az

    data, seconds = tg.example("leukemia"), {}
    for method in "sb", "mixture":
        tg.fit(data, method, engine="pymc", draws=10, tune=10, cores=1, progressbar=False)
        start = time.perf_counter()
        result = tg.fit(data, method, engine="pymc", seed=1, progressbar=False)
        seconds[method] = time.perf_counter() - start
    ess = float(az.ess(result.trace, var_names=["p"])["p"])
    print(f"ESS {ess:.0f} in {seconds['mixture']:.1f} s, {seconds['mixture'] / seconds['sb']:.1f} times sb's")


def million(folder: Path, count: int) -> None:
    for df in None, 8:
        table = simulated(10**6, 0.5, df, "sparse", np.random.default_rng(0))
        data, p = tg.Statistics.from_effects(table.effect, table.se, df), table.x.to_numpy()
        ours = partial(tg.fit, data, "mixture", covariates=table[["x"]], controlled_fdr=0.05)
        peer, own = best_times([partial(false_discovery_control, p), ours], 2)
        print(f"10⁶ effects and a covariate, df = {df}: {own:.2f} s, {own / peer:.1f} times SciPy's BH")


def memory(folder: Path, count: int) -> None:
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        print(f"10⁷ effects and a covariate: {pool.submit(_peak).result():.2f} GB")


def _peak() -> float:
    warnings.simplefilter("ignore", tg.FitWarning)
    table = simulated(10**7, 0.5, None, "sparse", np.random.default_rng(0))
    tg.fit(
        tg.Statistics.from_effects(table.effect, table.se),
        "mixture",
        covariates=table[["x"]],
        controlled_fdr=0.05,
    )
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


if __name__ == "__main__":
    parts = effects, discoveries, noise, calibration, speed, sampler, million, memory
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--parts", default=",".join(part.__name__ for part in parts))
    args = parser.parse_args()
    warnings.simplefilter("ignore", tg.FitWarning)
    for part in parts:
        if part.__name__ in args.parts.split(","):
            print(f"\n== {part.__name__} ==", flush=True)
            part(args.folder, args.count)
