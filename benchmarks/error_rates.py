"""Realised error rates in simulations with a known truth, each beside the most that it may be.

    python benchmarks/error_rates.py [--count 50] [--parts t_tests,own_error,blocks,uncertain,...]

A discovery is false if its effect is 0 or has the other sign.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rules import best_times

import twogroups as tg

Rng = np.random.Generator


def t_study(
    rng: Rng, n: int = 3, share: float = 0.1, spread: float = 0.3, m: int = 4000, kind: str = "pooled"
) -> tuple[tg.Statistics, np.ndarray]:
    """Plain t tests of n against n, whose true standard deviations are lognormal, and the true effects."""
    sd, effect = rng.lognormal(0, spread, (m, 1)), (rng.random(m) < share) * rng.normal(0, 3, m)
    a, b = sd * rng.normal(size=(m, n)), sd * rng.normal(size=(m, n)) + effect[:, None]
    sizes = rng.integers(2, n + 1, m) if kind == "unequal df" else np.full(m, n)
    absent = np.arange(n) >= sizes[:, None]
    a[absent] = b[absent] = np.nan
    first, second = np.nanvar(a, 1, ddof=1), np.nanvar(b, 1, ddof=1)
    df = (sizes - 1) * ((first + second) ** 2 / (first**2 + second**2) if kind == "Welch" else 2)
    se = np.sqrt((first + second) / sizes)
    return tg.Statistics.from_effects(np.nanmean(b - a, 1), se, df), effect


def outcome(data: tg.Statistics, effect: np.ndarray, method: str, **options: Any) -> dict[str, float]:
    try:
        result = tg.fit(data, method, progressbar=False, **options)
    except tg.InputError:
        return {"refused": 1}
    found = result.rejected
    return {
        "any": found.any(),
        "found": found.sum(),
        "false": (np.sign(data.z) != np.sign(effect))[found].sum() / max(found.sum(), 1),
        "BH found": tg.fit(data, "bh").rejected.sum(),
        "advises blocks": any("blocks=" in warning for warning in result.warnings),
        "refused": 0,
    }


def show(aim: str, cases: dict[str, Callable[[Rng], dict[str, float]]], count: int, *columns: str) -> None:
    means = {
        name: pd.DataFrame([case(np.random.default_rng(seed)) for seed in range(count)]).astype(float).mean()
        for name, case in cases.items()
    }
    print(f"{aim}\n{pd.DataFrame(means).T.reindex(columns=columns).round(3).to_string()}\n", flush=True)


def on_t_tests(rng: Rng, method: str, cuts: tuple[dict, dict], **shape: Any) -> dict[str, float]:
    """A study with no signal under the first cut, and one with 10% signals under the second."""
    empty = outcome(*t_study(rng, share=0, **shape), method, **cuts[0])
    data, effect = t_study(rng, **shape)
    plain = {"any": empty["any"], "BH found": tg.fit(data, "bh").rejected.sum()}
    return outcome(data, effect, method, **cuts[1]) | plain


def t_tests(count: int) -> None:
    shapes: list[dict[str, Any]] = [{"n": n, "spread": s} for n in (2, 3, 5) for s in (0, 0.3, 0.6, 1)]
    shapes += [{"n": 10}, {"n": 31}, {"n": 2, "m": 200}, {"m": 200}, {"m": 20_000}]
    shapes += [{"n": 6, "kind": "unequal df"}, {"n": 2, "kind": "Welch"}, {"kind": "Welch"}]
    cuts = {"fdr": 0.05}, {"fsr": 0.05}
    cases = {str(shape): partial(on_t_tests, method="mixture", cuts=cuts, **shape) for shape in shapes}
    aim = "mixture. No signal, fdr=0.05: any in at most 0.1. 10% signals, fsr=0.05: false at most 0.06"
    show(aim, cases, count, "any", "found", "false", "BH found")


def other_rules(count: int) -> None:
    cut = {"fdr": 0.05}
    rules = {"sb": cut | {"engine": "quadrature"}, "dpp": cut | {"draws": 200, "tune": 200, "chains": 2}}
    rules |= dict.fromkeys(["peb1", "peb2", "npbn"], cut) | {name: {} for name in ("bh1", "bh2", "storey")}
    cases = {
        f"{name}, n = {n}": partial(on_t_tests, method=name, cuts=(options, options), n=n, m=2000)
        for name, options in rules.items()
        for n in (2, 3)
    }
    show("The rules that see z alone, on the same t tests", cases, count, "any", "found", "false", "BH found")


def on_own_error(rng: Rng, **shape: Any) -> dict[str, float]:
    """Only a covariate's ranks count, so this stands for the error's log and for the variance too."""
    data, effect = t_study(rng, **shape)
    return outcome(data, effect, "mixture", covariates={"se": data.se}, controlled_fdr=0.05)


def on_large_samples(rng: Rng, m: int = 10_000) -> dict[str, float]:
    se, effect = rng.lognormal(0, 0.7, m), (rng.random(m) < 0.1) * rng.normal(0, 2, m)
    data = tg.Statistics.from_effects(effect + se * rng.normal(size=m), se)
    return outcome(data, effect, "mixture", covariates={"se": se}, controlled_fdr=0.05)


def own_error(count: int) -> None:
    shapes: list[dict[str, Any]] = [{"n": n, "spread": s} for n in (2, 3, 5, 10, 31) for s in (0, 0.3, 1)]
    shapes += [{"m": 300}, {"share": 0}, {"n": 6, "kind": "unequal df"}, {"kind": "Welch"}]
    cases = {str(shape): partial(on_own_error, **shape) for shape in shapes}
    aim = "The table's own error as a covariate, controlled_fdr=0.05: false at most 0.06"
    show(aim, cases | {"known errors": on_large_samples}, count, "found", "false", "BH found")


def on_blocks(
    rng: Rng, correlation: float = 0.8, size: int = 20, m: int = 1000, covariate: str = "block"
) -> dict[str, float]:
    """The covariate is the block, or a number constant in each, which may be a "telling" one."""
    block = np.arange(m) // size
    x, shared, own = rng.random(m)[block], rng.normal(size=m)[block], rng.normal(size=m)
    effect = (rng.random(m) < (0.4 * x**3 if covariate == "telling" else 0.05)) * rng.normal(0, 3, m)
    data = tg.Statistics.from_z(effect + np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own)
    options = {"covariates": {"x": block.astype(str) if covariate == "block" else x}, "controlled_fdr": 0.05}
    untold = outcome(data, effect, "mixture", **options)
    without = {"false without": untold["false"], "advised without": untold["advises blocks"]}
    return outcome(data, effect, "mixture", blocks=block, **options) | without


def blocks(count: int) -> None:
    shapes: list[dict[str, Any]] = [{}, {"correlation": 0.3}, {"size": 5, "m": 500}, {"size": 100}]
    shapes += [{"covariate": "number"}, {"covariate": "telling", "m": 4000}]
    shapes += [{"correlation": 0}, {"correlation": 0, "covariate": "telling", "m": 4000}]
    cases = {str(shape): partial(on_blocks, **shape) for shape in shapes}
    aim = "With blocks=, false at most 0.06. Without: advised in 0.9 if correlated, else at most 0.05"
    show(aim, cases, count, "found", "false", "BH found", "false without", "advised without")


def on_humps(rng: Rng, method: str, share: float, at: tuple[float, ...], m: int = 10_000) -> dict[str, float]:
    effect = (rng.random(m) < share) * rng.choice(at, m)
    data = tg.Statistics.from_z(effect + rng.normal(size=m))
    engine = "quadrature" if method == "sb" else None
    return outcome(data, effect, method, null="uncertain", fdr=0.05, engine=engine)


def on_wide_noise(rng: Rng, m: int) -> dict[str, float]:
    data = tg.Statistics.from_z(rng.normal(0, 2, m))
    return outcome(data, np.zeros(m), "mixture", null="uncertain", fdr=0.05)


def uncertain(count: int) -> None:
    cases = {
        f"{method}, {share:.0%} at {at}": partial(on_humps, method=method, share=share, at=at)
        for method in ("sb", "mixture")
        for share, at in ((0.05, (-4, 4)), (0.2, (3,)), (0.1, (-3, 3)))
    }
    cases |= {f"mixture, {m:,} of N(0, 2²)": partial(on_wide_noise, m=m) for m in (200, 2000, 10_000)}
    aim = 'null="uncertain". Signals: false at most 0.07, and half of BH\'s. Noise: any in at most 0.05'
    show(aim, cases, count, "any", "found", "false", "BH found")


def many_covariates(count: int, m: int = 10_000) -> None:
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((m, 100)))
    z = rng.normal(size=m) + (rng.random(m) < 0.2 * table[0].to_numpy()) * rng.normal(0, 3, m)
    fits = [
        partial(tg.fit, z, "mixture", covariates=table.iloc[:, :n], controlled_fdr=0.05) for n in (30, 100)
    ]
    few, many = best_times([*fits], 2)
    print(f"100 covariates take {many:.1f} s, {many / few:.1f} times as long as 30: under 10")


if __name__ == "__main__":
    parts = t_tests, other_rules, own_error, blocks, uncertain, many_covariates
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=50)
    parser.add_argument("--parts", default=",".join(part.__name__ for part in parts))
    args = parser.parse_args()
    warnings.simplefilter("ignore", tg.FitWarning)
    for part in parts:
        if part.__name__ in args.parts.split(","):
            part(args.count)
