"""Time the Dirichlet process sampler against stick-breaking on PyMC's own samplers, and as m grows.

Run as ``python benchmarks/dirichlet.py``.
"""

import argparse
from functools import partial

import numpy as np
import peers
from efficiency import measure, ours
from rules import best_times
from scale import peak_gigabytes

import twogroups as tg
from twogroups.inference.gibbs.clusters import match
from twogroups.inference.gibbs.clusters._chain import Chain, set_up

NAMES = "c", "tau2", "n_signals"
dpp = partial(ours, method="dpp")


def seconds_a_sweep(x: np.ndarray) -> float:
    """Of the compiled kernels alone, with as many moves in a sweep as ``fit`` makes."""
    rng, target = np.random.default_rng(1), match(tg.models.dirichlet_process(x))
    chain = Chain(*set_up(target.tests, target.spec, rng)[:2])
    return best_times([partial(chain.run, rng, 0, 0, 2000, chain.moves)], 2)[0] / 2000


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="fits of each sampler; the median is shown")
    repeats = parser.parse_args(argv).repeats
    data = {m: tg.simulate(m=m, p=0.05, seed=1).x for m in (200, 1000, 6033, 10_000, 100_000)}
    for sampler in ours, dpp, peers.stick_breaking:
        sampler(data[200], 1.0, 0)

    own, peer = (measure(sampler, data[200], 1.0, NAMES, repeats) for sampler in (dpp, peers.stick_breaking))
    print(f"m = 200, sigma=1\n  dpp             {own}")
    print(f"  stick-breaking  {peer}   ours is {own.rate / peer.rate:.0f}× (target: 30)", flush=True)
    for sigma in 1.0, "estimate":
        own = measure(dpp, data[6033], sigma, NAMES, repeats)
        sb = measure(ours, data[6033], sigma, ["p", "tau2"], repeats)
        print(f"m = 6,033, sigma={sigma}\n  sb              {sb}")
        print(f"  dpp             {own}   {own.seconds / sb.seconds:.1f}× the time (target: 10)", flush=True)
    print(f"m = 100,000, sigma=1\n  dpp             {measure(dpp, data[100_000], 1.0, NAMES, 1)}")
    print(f"  {peak_gigabytes(100_000, 'dpp'):.2f} GB (target: 2)")
    sweeps = (f"{1e6 * seconds_a_sweep(data[m]):.0f} µs at m = {m:,}" for m in (1000, 10_000, 100_000))
    print("A sweep takes", ", ".join(sweeps))


if __name__ == "__main__":
    main()
