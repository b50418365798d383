"""Map traits in related mice, beside GEMMA, and 0/1 traits in unrelated people.

    python benchmarks/related.py FOLDER PART [--count N] [--seed N]

FOLDER is that of linked.py. Times are CPU seconds on one thread. The parts:

    region     traits with 0, 1 or 2 causes on chromosome 2 of the mice, on a background from the others
    genome     HDL and albinism over the whole genome
    gemma      GEMMA's kinship and scan of albinism, with each chromosome left out in turn
    rare       2% cases, rare variants and no cause, without kinship and with it
    balanced   the traits of linked.py, cut at their median, by the probit and as if they were normal
"""

import argparse
import os
import resource
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from linked import human, scores, timed, traits, unconverged
from scipy.stats import zscore
from threadpoolctl import threadpool_limits

import twogroups as tg


def mice(folder):
    markers = pd.read_csv(folder / "markers_mice.csv.gz")
    phenotypes = pd.DataFrame({name: markers.pop(name) for name in ("sex", "hdl", "albino")})
    return markers, phenotypes, pd.read_csv(folder / "markers_mice_map.csv.gz", dtype={"chr": str})


def background_traits(x, region, count, seed):
    """Each cause explains 2% of the variance, and the rest of the genome half. A third have no cause."""
    rng, inside, outside = np.random.default_rng(seed), x[:, region], x[:, ~region]
    for i in range(count):
        causal = rng.choice(np.arange(inside.shape[1]), i % 3, replace=False)
        spread = outside @ rng.normal(size=outside.shape[1])
        direct = inside[:, causal] @ (np.sqrt(0.02) * rng.choice([-1, 1], len(causal)))
        noise = rng.normal(size=len(x)) * np.sqrt(0.5 - 0.02 * len(causal))
        yield direct + spread / spread.std() * np.sqrt(0.5) + noise, causal


def fitted(x, y, seed, **options):
    result = tg.regress(x, y, seed=seed, cores=1, progressbar=False, **options)
    return result.inclusion, result.sets, unconverged(result)


def chromosome_2(folder):
    """The standardised genome, which markers are on chromosome 2, and the kinship from the others."""
    markers, _, where = mice(folder)
    x, inside = zscore(markers.to_numpy(float)), (where["chr"] == "2").to_numpy()
    return x, inside, x[:, ~inside] @ x[:, ~inside].T


def region(folder, count, seed):
    (x, inside, kinship), runs = chromosome_2(folder), []
    for index, (y, causal) in enumerate(background_traits(x, inside, count, seed)):
        runs.append((causal, *timed(fitted, x[:, inside], y, index, kinship=kinship)))
    print(pd.Series(scores(runs)).round(3))
    false = [bool(sets) for causal, (_, sets, _), _ in runs if not len(causal)]
    print(f"of {len(false)} traits with no cause, {sum(false)} got a set")


def genome(folder, count, seed):
    markers, phenotypes, where = mice(folder)
    options = {"kinship": True, "seed": seed, "cores": 1, "progressbar": False}
    for name in "albino", "hdl":
        result, seconds = timed(
            tg.regress, markers, phenotypes[name], phenotypes["sex"], marker_map=where, **options
        )
        print(f"{result}\n{name}: {seconds:.0f} s", flush=True)
        del result
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


def rare(folder, count, seed):
    """2,000 people at 500 variants with frequencies of 0.1% to 1%. Every third trait is fitted three ways."""
    rng, sibships = np.random.default_rng(seed), np.kron(np.eye(500), np.ones((4, 4))) + np.eye(2000)
    found = {"normal": [], "probit": [], "probit with kinship": []}
    for index in range(count):
        x, y = rng.binomial(2, rng.uniform(0.001, 0.01, 500), (2000, 500)), rng.permutation(2000) < 40
        for name, options in zip(found, [{"family": "normal"}, {}, {"kinship": sibships}], strict=True):
            if index % 3 == 0 or name == "probit":
                found[name].append(timed(fitted, x, y, index, **options))
    for name, runs in found.items():
        sets, doubts, seconds = np.transpose([(bool(sets), doubt, s) for (_, sets, doubt), s in runs])
        print(
            f"{name}: of {len(runs)}, {sets.sum():g} got a set and {doubts.sum():g} did not converge;",
            end=" ",
        )
        print(f"{seconds.mean():.1f} s each")


def balanced(folder, count, seed):
    x, runs = human(folder), {"probit": [], "normal": []}
    for index, (y, causal) in enumerate(traits(x, count, seed)):
        for family, found in runs.items():
            found.append((causal, *timed(fitted, x, y > np.median(y), index, family=family)))
    print(pd.DataFrame({family: scores(found) for family, found in runs.items()}).round(3))


def write_bed(stem, dosages, trait):
    n, m = dosages.shape
    codes = np.pad(np.array([3, 2, 0], np.uint8)[dosages.T], ((0, 0), (0, -n % 4))).reshape(m, -1, 4)
    Path(f"{stem}.bed").write_bytes(b"\x6c\x1b\x01" + (codes @ np.array([1, 4, 16, 64], np.uint8)).tobytes())
    Path(f"{stem}.bim").write_text("".join(f"1 m{j} 0 {j + 1} A G\n" for j in range(m)))
    Path(f"{stem}.fam").write_text("".join(f"{i} {i} 0 0 0 {value}\n" for i, value in enumerate(trait)))


def gemma(folder, count, seed):
    markers, phenotypes, where = mice(folder)
    x, seconds = markers.to_numpy(int), np.zeros(2)
    commands = "-bfile others -gk 2", "-bfile own -k output/result.sXX.txt -c covariates -lmm 1"
    with tempfile.TemporaryDirectory() as scratch:
        np.savetxt(f"{scratch}/covariates", np.c_[np.ones(len(x)), pd.factorize(phenotypes["sex"])[0]], "%d")
        options = {"cwd": scratch, "env": os.environ | {"OPENBLAS_NUM_THREADS": "1"}, "capture_output": True}
        for name in where["chr"].unique():
            write_bed(f"{scratch}/own", x[:, where["chr"] == name], phenotypes["albino"].astype(float))
            write_bed(f"{scratch}/others", x[:, where["chr"] != name], phenotypes["albino"].astype(float))
            for step, command in enumerate(commands):
                seconds[step] += timed(subprocess.run, ["gemma", *command.split()], check=True, **options)[1]
    print(f"GEMMA: {seconds.sum():.0f} s, of which {seconds[0]:.0f} for the kinships")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (region, genome, gemma, rare, balanced)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--count", type=int, default=90)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("ignore", tg.FitWarning)
    threadpool_limits(1)
    parts[args.part](args.folder, args.count, args.seed)
