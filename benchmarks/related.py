"""Map traits in related mice, beside GEMMA, and 0/1 traits in unrelated people.

    python benchmarks/related.py FOLDER PART [--count N] [--seed N]

FOLDER is that of linked.py. Times are CPU seconds on one thread. The parts:

    region     traits with 0, 1 or 2 causes on chromosome 2 of the mice, on a background from the others
    cases      the same traits, cut at their median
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
from threadpoolctl import threadpool_limits

import twogroups as tg


def mice(folder):
    markers = pd.read_csv(folder / "markers_mice.csv.gz")
    phenotypes = pd.DataFrame({name: markers.pop(name) for name in ("sex", "hdl", "albino")})
    return markers, phenotypes, pd.read_csv(folder / "markers_mice_map.csv.gz", dtype={"chr": str})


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
            seconds += [timed(subprocess.run, ["gemma", *c.split()], check=True, **options)[1] for c in commands]
            print(f"to chromosome {name}: kinship {seconds[0]:.0f} s, scan {seconds[1]:.0f} s", flush=True)
    print(f"GEMMA: {seconds.sum():.0f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (gemma,)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--count", type=int, default=90)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("ignore", tg.FitWarning)
    threadpool_limits(1)
    parts[args.part](args.folder, args.count, args.seed)
