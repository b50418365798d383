"""Map simulated traits on real genotypes, beside SuSiE.

    python benchmarks/linked.py FOLDER [traits|null|mice] [--count N] [--seed N]

FOLDER holds markers_human.csv.gz (the genotypes of N3finemapping in CRAN's susieR, after a column trait1),
and markers_mice.csv.gz with markers_mice_map.csv.gz (the mice of CRAN's BGLR, after sex, hdl and albino).
The design of the traits follows Wang, Sarkar, Carbonetto and Stephens (2020). Times are CPU seconds.
"""

import argparse
import resource
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import twogroups as tg


def traits(x, count, seed):
    """One to five causal markers, which explain 5, 10, 20 or 40% of the variance."""
    rng = np.random.default_rng(seed)
    for i in range(count):
        causal = rng.choice(x.shape[1], 1 + i % 5, replace=False)
        genetic, explained = x[:, causal] @ rng.normal(size=len(causal)), (0.05, 0.1, 0.2, 0.4)[i // 5 % 4]
        yield genetic + rng.normal(size=len(x)) * genetic.std() * np.sqrt(1 / explained - 1), causal


def unconverged(result):
    return any(word in doubt for doubt in result.warnings for word in ("chains", "sample size", "diverged"))


def ours(x, y, seed):
    result = tg.regress(x, y, seed=seed, progressbar=False)
    return result.inclusion, result.sets, unconverged(result)


def susie(x, y, seed):
    import pysusie

    fit = pysusie.susie(x, y, L=10)
    return fit.pip, fit.sets["cs"] or [], not fit.converged


def cpu_seconds():
    """Those of chains in other processes too."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(function, *arguments, **options):
    start = cpu_seconds()
    return function(*arguments, **options), cpu_seconds() - start


def scores(runs):
    causes, answers, seconds = zip(*runs, strict=True)
    inclusions, sets, doubts = zip(*answers, strict=True)
    inclusion = np.concatenate(inclusions)
    truth = np.concatenate([np.isin(np.arange(len(inclusions[0])), causal) for causal in causes])
    ranked = truth[np.argsort(-inclusion, kind="stable")]
    pairs = list(zip(causes, sets, strict=True))
    return {
        "average precision": (np.cumsum(ranked) / np.arange(1, len(ranked) + 1))[ranked].mean(),
        "coverage": np.mean([np.isin(one, causal).any() for causal, found in pairs for one in found]),
        "power": sum(len(set(causal) & {j for one in found for j in one}) for causal, found in pairs)
        / truth.sum(),
        "median size": np.median([len(one) for found in sets for one in found]),
        "sets": sum(map(len, sets)),
        "markers above 0.9": np.count_nonzero(inclusion > 0.9),
        "of which causal": truth[inclusion > 0.9].mean(),
        "not converged": sum(doubts),
        "mean seconds": np.mean(seconds),
        "median seconds": np.median(seconds),
    }


def human(folder):
    return pd.read_csv(folder / "markers_human.csv.gz").drop(columns="trait1").to_numpy(float)


def compare(folder, count, seed):
    x, runs = human(folder), {ours: [], susie: []}
    for method in runs:
        method(x, x[:, 0] + np.cos(np.arange(len(x))), 0)
    # Idle threads of BLAS spin, which would count as time.
    threadpool_limits(1)
    for index, (y, causal) in enumerate(traits(x, count, seed)):
        for method, found in runs.items():
            found.append((causal, *timed(method, x, y, index)))
    table = pd.DataFrame({"twogroups": scores(runs[ours]), "pysusie": scores(runs[susie])})
    ratios = np.array([a[-1] / b[-1] for a, b in zip(*runs.values(), strict=True)])
    print(table.round(3))
    print(f"time over pysusie's: {np.divide(*table.loc['mean seconds']):.2f} in all; by trait,", end=" ")
    print(f"median {np.median(ratios):.2f}, largest {ratios.max():.2f}, above 1 in {np.sum(ratios > 1)}")


def null(folder, count, seed):
    x, rng = human(folder), np.random.default_rng(seed)
    _, sets, doubts = zip(*(ours(x, rng.normal(size=len(x)), index) for index in range(count)), strict=True)
    print(
        f"of {count} traits with no cause, {sum(map(bool, sets))} got a set; {sum(doubts)} did not converge"
    )


def mice(folder, count, seed):
    markers = pd.read_csv(folder / "markers_mice.csv.gz").drop(columns=["sex", "hdl", "albino"])
    rng = np.random.default_rng(seed)
    y = markers.iloc[:, [100, 1200, 2400]].to_numpy() @ [0.3, -0.3, 0.3] + rng.normal(size=len(markers))
    tg.regress(markers.iloc[:, :50], y, seed=seed)
    n, m = markers.shape
    for rows, columns in (n, m // 4), (n, m // 2), (n // 2, m), (n, m):
        _, seconds = timed(tg.regress, markers.iloc[:rows, :columns], y[:rows], seed=seed)
        print(f"{rows} x {columns}: {seconds:.1f} s, {1e9 * seconds / (rows * columns):.0f} ns a genotype")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    parts = {"traits": compare, "null": null, "mice": mice}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("part", nargs="?", choices=parts, default="traits")
    parser.add_argument("--count", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("ignore", tg.FitWarning)
    parts[args.part](args.folder, args.count, args.seed)
