"""The fit of many conditions beside mashr's: accuracy, calls under pure noise, time and memory.

    python benchmarks/conditions.py FOLDER [--rscript Rscript] [--parts accuracy,null,speed,memory]

FOLDER holds conditions_leukemia.csv.gz and patterns_gtex.csv.gz, which docs/conditions.md cites. ``speed``
needs R with mashr. Times are those of the processor, so they count every thread.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import twogroups as tg

# mashr's own workflow, with canonical and data-driven shapes. It is given the true noise.
MASHR = """
suppressMessages(library(mashr))
z <- as.matrix(read.csv("z.csv")); V <- as.matrix(read.csv("V.csv")); start <- proc.time()
data <- mash_set_data(z, 1, V = V)
strong <- get_significant_results(mash_1by1(data), 0.05)
learned <- cov_ed(data, cov_pca(data, 5, subset = strong), subset = strong)
fit <- mash(data, c(learned, cov_canonical(data)), verbose = FALSE)
writeLines(format(sum((proc.time() - start)[1:2])), "seconds")
write.csv(data.frame(effect = c(t(get_pm(fit))), sign = c(t(get_lfsr(fit)))), "out.csv")
"""


def simulated(patterns: np.ndarray, genes: int, share: float, correlation: float, seed: int) -> pd.DataFrame:
    """A share of the genes take half of one of the patterns as their effects. The noise is equicorrelated."""
    rng, size, real = np.random.default_rng(seed), patterns.shape[1], round(share * genes)
    truth = np.zeros((genes, size))
    truth[:real] = patterns[rng.choice(len(patterns), real, replace=real > len(patterns))] / 2
    noise = correlation**0.5 * rng.normal(size=(genes, 1)) + (1 - correlation) ** 0.5 * rng.normal(
        size=truth.shape
    )
    names = {"gene": np.repeat(np.arange(genes), size), "condition": np.tile(np.arange(size), genes)}
    return pd.DataFrame(names | {"effect": (truth + noise).ravel(), "se": 1.0, "truth": truth.ravel()})


def gtex(folder: Path, size: int, genes: int = 10_000) -> pd.DataFrame:
    patterns = pd.read_csv(folder / "patterns_gtex.csv.gz", index_col=0).to_numpy()
    return simulated(patterns[:, np.linspace(0, 43, size).round().astype(int)], genes, 0.1, 0.2, 0)


def fit(table: pd.DataFrame, **options: object) -> tg.Result:
    data = tg.read(table.drop(columns="truth"), label="gene")
    return tg.fit(data, "mixture", progressbar=False, **options or {"across": "condition", "fsr": 0.05})


def ours(table: pd.DataFrame, **options: object) -> tuple[np.ndarray, np.ndarray]:
    frame = fit(table, **options).to_frame()
    return frame.shrunken_effect.to_numpy(), frame.false_sign_rate.to_numpy()


def score(table: pd.DataFrame, effect: np.ndarray, false_sign_rate: np.ndarray) -> str:
    truth, called = table.truth.to_numpy(), false_sign_rate < 0.05
    error = np.mean((effect - truth) ** 2) / np.mean((table.effect - truth) ** 2)
    wrong = np.mean(np.sign(effect[called]) != np.sign(truth[called]))
    return f"error {error:.4f}, {called.sum():,} calls, {wrong:.1%} with the wrong sign"


def accuracy(args: argparse.Namespace) -> None:
    leukemia = pd.read_csv(args.folder / "conditions_leukemia.csv.gz").rename(
        columns={"replication": "truth"}
    )
    tables = {"leukemia": leukemia} | {f"{n} tissues": gtex(args.folder, n) for n in (8, 44)}
    for name, table in tables.items():
        print(f"{name}\n  across  {score(table, *ours(table))}")
        print(f"  by      {score(table, *ours(table, by='condition'))}", flush=True)


def null(args: argparse.Namespace) -> None:
    for genes, size in (5000, 3), (2000, 10), (1000, 44):
        fits = [fit(simulated(np.zeros((1, size)), genes, 0, 0.6, seed)) for seed in range(args.count)]
        found = sum(one.rejected.any() for one in fits)
        likely = sum((one.inclusion > 0.5).any() for one in fits)
        print(
            f"{genes:,} × {size}, no signal: of {args.count} studies, {found} have a discovery at fsr=0.05,"
        )
        print(f"  and {likely} have an inclusion above 0.5", flush=True)


def speed(args: argparse.Namespace) -> None:
    table = gtex(args.folder, 44)
    ours(gtex(args.folder, 4, 500))
    start = time.process_time()
    found = ours(table)
    own = time.process_time() - start
    print(f"10,000 × 44\n  ours   {own:.1f} s, {score(table, *found)}", flush=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pd.DataFrame(table.effect.to_numpy().reshape(-1, 44)).to_csv(folder / "z.csv", index=False)
        pd.DataFrame(0.2 + 0.8 * np.eye(44)).to_csv(folder / "V.csv", index=False)
        (folder / "fit.R").write_text(MASHR)
        subprocess.run([args.rscript, "fit.R"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        peer, out = float((folder / "seconds").read_text()), pd.read_csv(folder / "out.csv")
    print(f"  mashr  {peer:.1f} s, {score(table, out.effect.to_numpy(), out.sign.to_numpy())}")
    print(f"  ours is {peer / own:.0f} times as fast (target: 20)")


def _cost(folder: Path, genes: int) -> str:
    table, start = gtex(folder, 10, genes), time.process_time()
    ours(table)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return (
        f"{genes:,} × 10: {time.process_time() - start:.0f} s, {peak:.2f} GB with the table and all columns"
    )


def memory(args: argparse.Namespace) -> None:
    for genes in 10**5, 10**6:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print(pool.submit(_cost, args.folder, genes).result(), flush=True)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rscript", default="Rscript", help="that of an R with mashr")
    parser.add_argument("--count", type=int, default=40, help="studies of each size without a signal")
    parser.add_argument("--parts", default="accuracy,null,speed,memory")
    args = parser.parse_args(argv)
    warnings.simplefilter("ignore", tg.FitWarning)
    for part in args.parts.split(","):
        {"accuracy": accuracy, "null": null, "speed": speed, "memory": memory}[part](args)


if __name__ == "__main__":
    main()
