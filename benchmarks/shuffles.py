"""The bound on real signals, beside sanssouci's: how often it is wrong, how high it is, and its cost.

    python benchmarks/shuffles.py FOLDER [--count 200] [--peer 50] [--parts noise,speed,memory]

FOLDER holds the noise files that docs/which-method.md cites; only ``noise`` reads it. sanssouci, which is
slow, runs on the first ``--peer`` studies of each kind, and the two are compared on those.
"""

import argparse
import resource
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import sanssouci
from rules import best_times

import twogroups as tg
from twogroups.data.samples._shuffles import ROTATIONS


def ours(values: np.ndarray, labels: np.ndarray, seed: int = 0) -> tuple[np.ndarray, int]:
    """BH's list, and the 90% bound on its real signals."""
    result = tg.fit(tg.Statistics.from_samples(values, labels), "bh", seed=seed)
    return result.rejected, result.at_least_real()


def peer(values: np.ndarray, labels: np.ndarray, chosen: np.ndarray, shuffles: int) -> int:
    """sanssouci's 90% bound: Welch's tests, under a linear template that permutations calibrate."""
    null = sanssouci.get_permuted_p_values(values.T, labels, shuffles, sanssouci.row_welch_tests)
    level = np.quantile(sanssouci.get_pivotal_stats(null), 0.1)
    p = sanssouci.row_welch_tests(values.T, labels)["p_value"]
    thresholds = sanssouci.linear_template(level, len(p), len(p))
    return int(chosen.sum() - sanssouci.max_fp(p[chosen], thresholds))


def noise(args: argparse.Namespace, n: int = 5) -> None:
    rows, labels = [], np.repeat([0, 1], n)
    np.random.seed(0)  # noqa: NPY002  (sanssouci draws from it)
    for name in "yeast", "leukemia":
        values = pd.read_csv(args.folder / f"noise_{name}.csv.gz", index_col=0).to_numpy()
        signal_sd = values.std(axis=1, ddof=1) * np.sqrt(2 / n) * np.sqrt(2 * np.log(200))
        for share in 0, 0.05, 0.2:
            rng = np.random.default_rng(0)
            for seed in range(args.count):
                study = values[:, rng.permutation(values.shape[1])[: 2 * n]]
                signal = rng.random(len(values)) < share
                study[:, n:] += (signal * rng.normal(0, signal_sd))[:, None]
                found, bound = ours(study, labels, seed)
                true = (found & signal).sum()
                row = {"noise": name, "share": share, "true": true, "wrong": bound > true}
                # A bound that is too high gets no credit for its excess.
                row["vouched"] = min(bound, true)
                if seed < args.peer:
                    other = peer(study, labels, found, 200)
                    row |= {
                        "there": min(bound, true),
                        "sanssouci": min(other, true),
                        "sanssouci wrong": float(other > true),
                    }
                rows.append(row)
    means = pd.DataFrame(rows).groupby(["noise", "share"], sort=False).mean()
    means["of the true"] = means.vouched / means.true
    if args.peer:
        means["times sanssouci"] = means.pop("there") / means.sanssouci
    print(means.round(3).to_string())


def speed(args: argparse.Namespace) -> None:
    values, labels = np.random.default_rng(0).normal(size=(20_000, 12)), np.repeat([0, 1], 6)
    values[:1000, 6:] += 3
    found, _ = ours(values, labels)
    own, other = best_times([lambda: ours(values, labels), lambda: peer(values, labels, found, ROTATIONS)], 1)
    print(f"20,000 × 12, {ROTATIONS:,} shuffles: {own:.2f} s, {own / other:.2f} of sanssouci's time")


def memory(args: argparse.Namespace) -> None:
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        print(f"10⁶ tests in 20 samples: {pool.submit(_peak).result():.2f} GB")


def _peak() -> float:
    ours(np.random.default_rng(0).normal(size=(10**6, 20)), np.repeat([0, 1], 10))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


if __name__ == "__main__":
    parts = noise, speed, memory
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--peer", type=int, default=50)
    parser.add_argument("--parts", default=",".join(part.__name__ for part in parts))
    args = parser.parse_args()
    warnings.simplefilter("ignore", tg.FitWarning)
    for part in parts:
        if part.__name__ in args.parts.split(","):
            part(args)
