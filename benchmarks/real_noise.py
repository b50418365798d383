"""False discoveries on real noise, and what following the advice does.

    python benchmarks/real_noise.py FOLDER [--count 200] [--parts noise,truth,controls,paper,speed]

FOLDER holds the files that docs/which-method.md cites. The parts ``paper`` and ``speed`` do not read it.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

import twogroups as tg
from twogroups.fitting import fit_quietly
from twogroups.methods import configure, prepare
from twogroups.results import verdict

UNCERTAIN = {"null": "uncertain", "fdr": 0.05}
RULES: dict[str, dict[str, Any]] = {
    "bh": {"method": "bh"},
    "controlled": {"method": "sb", "controlled_fdr": 0.05},
    "fdr": {"method": "sb", "fdr": 0.05},
    "empirical": {"method": "sb", "null": "empirical", "fdr": 0.05},
    "uncertain": {"method": "sb"} | UNCERTAIN,
}


def moderated(variance: np.ndarray, df: int) -> tuple[np.ndarray, float]:
    """The moderated variances of Smyth (2004), and their degrees of freedom."""
    logs = np.log(variance) - special.digamma(df / 2) + np.log(df / 2)
    excess = max(logs.var(ddof=1) - special.polygamma(1, df / 2), 1e-3)
    half = optimize.brentq(lambda h: special.polygamma(1, h) - excess, 1e-3, 1e4)
    prior = np.exp(logs.mean() + special.digamma(half) - np.log(half))
    return (2 * half * prior + df * variance) / (2 * half + df), 2 * half + df


def studies(path: Path, share: float, count: int, n: int = 5, seed: int = 0) -> Iterator[pd.DataFrame]:
    """Samples of one condition, split at random into n against n, with signals added to a share of genes."""
    values = pd.read_csv(path, index_col=0).to_numpy()
    true_se = values.std(axis=1, ddof=1) * np.sqrt(2 / n)
    rng = np.random.default_rng(seed)
    for _ in range(count):
        a, b = np.split(values[:, rng.permutation(values.shape[1])[: 2 * n]], 2, axis=1)
        signal = rng.random(len(values)) < share
        shift = signal * true_se * rng.normal(0, np.sqrt(2 * np.log(200)), len(values))
        variance, df = moderated(np.maximum((a.var(1, ddof=1) + b.var(1, ddof=1)) / 2, 1e-8), 2 * n - 2)
        columns = {"effect": b.mean(1) - a.mean(1) + shift, "se": np.sqrt(variance * 2 / n), "df": df}
        yield pd.DataFrame(columns | {"mean": (a.mean(1) + b.mean(1)) / 2, "signal": signal})


def score(rejected: np.ndarray, signal: np.ndarray) -> dict[str, float]:
    found, true = rejected.sum(), (rejected & signal).sum()
    return {
        "false share": (found - true) / max(found, 1),
        "power": true / max(signal.sum(), 1),
        "half called": found > rejected.size / 2,
        "over 100": found > 100,
    }


def statistics(table: pd.DataFrame) -> tg.Statistics:
    return tg.Statistics.from_effects(table.effect, table.se, table.df)


def noise(folder: Path, count: int) -> None:
    rules, rows = {name: prepare(**options) for name, options in RULES.items()}, []
    for name in "yeast", "leukemia":
        for share in 0, 0.05, 0.2:
            for study in studies(folder / f"noise_{name}.csv.gz", share, count):
                data = statistics(study)
                first = tg.fit(data, engine="quadrature")
                lists = {"default": first.rejected}
                for label, rule in rules.items():
                    try:
                        lists[label] = rule.apply(data.z, data).rejected
                    except tg.InputError:
                        lists[label] = np.zeros(len(data), bool)
                options = {"method": "sb"} | {k: v for k, v in first.advice.items() if k != "engine"}
                known = [label for label in RULES if RULES[label] == options]
                lists["advised"] = first.rejected
                if first.advice:
                    lists["advised"] = lists[known[0]] if known else tg.fit(data, **first.advice).rejected
                cell = {"noise": name, "share": share}
                rows += [cell | {"rule": k} | score(v, study.signal.to_numpy()) for k, v in lists.items()]
    means = pd.DataFrame(rows).groupby(["rule", "noise", "share"], sort=False).mean()
    for measure in means:
        print(f"\n{measure}\n{means[measure].unstack(['noise', 'share'], sort=False).round(3).to_string()}")


def truth(folder: Path, count: int) -> None:
    def lists(data: Any) -> list[np.ndarray]:
        return [tg.fit(data, "bh").rejected, tg.fit(data, engine="quadrature", **UNCERTAIN).rejected]

    for name, z in pd.read_csv(folder / "null_gtex.csv").items():
        print("null_gtex", name, "BH, uncertain:", *(found.sum() for found in lists(z.to_numpy())))
    for path in sorted(folder.glob("truth_*.csv")):
        table = pd.read_csv(path)
        for label, found in zip(("bh", "uncertain"), lists(statistics(table)), strict=True):
            false, power, *_ = score(found, table.signal.to_numpy() > 0).values()
            print(f"{path.stem} {label}: false share {false:.3f}, power {power:.3f}")


def controls(folder: Path, count: int) -> None:
    rng = np.random.default_rng(1)

    def scored(table: pd.DataFrame) -> dict[str, float]:
        signal = table.signal.to_numpy() > 0
        known = np.isin(np.arange(len(table)), rng.choice(np.flatnonzero(~signal), 500, replace=False))
        false, power, *_ = score(tg.fit(statistics(table), "bh", controls=known).rejected, signal).values()
        return {"false share": false, "power": power, "over 0.2": false > 0.2}

    cells = {path.stem: [pd.read_csv(path)] * 50 for path in sorted(folder.glob("truth_*.csv"))}
    noisy = {
        f"{name} {share}": studies(folder / f"noise_{name}.csv.gz", share, count)
        for name in ("yeast", "leukemia")
        for share in (0, 0.05, 0.2)
    }
    means = {name: pd.DataFrame(map(scored, tables)).mean() for name, tables in (cells | noisy).items()}
    print(f"BH with 500 controls, drawn at random\n{pd.DataFrame(means).T.round(3).to_string()}")


def paper(folder: Path, count: int) -> None:
    rng = np.random.default_rng(0)
    for p in 0, 0.025, 0.05, 0.2, 0.5, 0.8:
        fits = [tg.fit(tg.simulate(200, p, seed=rng).x, engine="quadrature") for _ in range(count)]
        doubted, advised = np.mean([(bool(verdict(fit)), bool(fit.advice)) for fit in fits], axis=0)
        print(f"The paper's setting at p = {p}: {doubted:.1%} in doubt, {advised:.1%} advised")


def speed(folder: Path, count: int) -> None:
    def seconds(data: tg.Statistics, advise: bool = True, **options: Any) -> float:
        times, rule = [], configure("sb", progressbar=False, **options)
        for _ in range(4):
            start = time.perf_counter()
            fit_quietly(data, rule) if advise else rule.apply(data.z, data)
            times.append(time.perf_counter() - start)
        return min(times)

    leukemia = tg.example("leukemia")
    print(f"Advice makes a sampled fit {seconds(leukemia) / seconds(leukemia, False):.2f} times as long")
    for m in 10**4, 10**6:
        data = tg.Statistics.from_z(tg.simulate(m, seed=1).x)
        ours, free = (seconds(data, engine="quadrature", **one) for one in (UNCERTAIN, {"sigma": "estimate"}))
        print(f"m = {m:,}: uncertain null {ours:.2f} s, {ours / free:.1f} times sigma estimated")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--parts", default="noise,truth,controls,paper,speed")
    args = parser.parse_args()
    warnings.simplefilter("ignore", tg.FitWarning)
    for part in noise, truth, controls, paper, speed:
        if part.__name__ in args.parts:
            part(args.folder, args.count)
