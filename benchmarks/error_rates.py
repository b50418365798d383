"""Realised error rates in simulations with a known truth, each beside the most that it may be.

    python benchmarks/error_rates.py [--count 50] [--parts t_tests,other_rules,covariates,uncertain]

A discovery is false if its effect is 0 or has the other sign.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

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


def on_own_error(rng: Rng, form: Callable[[Any], np.ndarray]) -> dict[str, float]:
    data, effect = t_study(rng)
    return outcome(data, effect, "mixture", covariates={"x": form(data.se)}, controlled_fdr=0.05)


def on_blocks(rng: Rng, correlation: float, told: bool, size: int = 20, m: int = 1000) -> dict[str, float]:
    block, effect = np.arange(m) // size, (rng.random(m) < 0.05) * rng.normal(0, 3, m)
    shared, own = rng.normal(size=m // size)[block], rng.normal(size=m)
    data = tg.Statistics.from_z(effect + np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own)
    options = {"covariates": {"block": block.astype(str)}} | ({"blocks": block} if told else {})
    return outcome(data, effect, "mixture", controlled_fdr=0.05, **options)


def covariates(count: int) -> None:
    forms = {"se": np.asarray, "log se": np.log, "variance": np.square}
    cases = {name: partial(on_own_error, form=form) for name, form in forms.items()}
    show(
        "The table's own error as a covariate: false at most 0.06, or refused",
        cases,
        count,
        "false",
        "refused",
    )
    cases = {
        "correlated, with blocks=": partial(on_blocks, correlation=0.8, told=True),
        "correlated, without": partial(on_blocks, correlation=0.8, told=False),
        "independent, without": partial(on_blocks, correlation=0, told=False),
    }
    aim = "Blocks: false at most 0.06 with blocks=. Advised in at least 0.9 if correlated, else at most 0.05"
    show(aim, cases, count, "found", "false", "advises blocks")


def on_humps(rng: Rng, share: float, at: tuple[float, ...], m: int = 10_000) -> dict[str, float]:
    effect = (rng.random(m) < share) * rng.choice(at, m)
    data = tg.Statistics.from_z(effect + rng.normal(size=m))
    return outcome(data, effect, "sb", null="uncertain", fdr=0.05, engine="quadrature")


def on_wide_noise(rng: Rng, m: int = 2000) -> dict[str, float]:
    data = tg.Statistics.from_z(rng.normal(0, 2, m))
    return outcome(data, np.zeros(m), "mixture", null="uncertain", fdr=0.05)


def uncertain(count: int) -> None:
    cases = {
        "5% at -4 and 4: false at most 0.07": partial(on_humps, share=0.05, at=(-4, 4)),
        "20% at 3: at least half of BH's": partial(on_humps, share=0.2, at=(3,)),
        "mixture on N(0, 2²): any in at most 0.05": on_wide_noise,
    }
    show('null="uncertain", fdr=0.05', cases, count, "any", "found", "false", "BH found")


if __name__ == "__main__":
    parts = t_tests, other_rules, covariates, uncertain
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=50)
    parser.add_argument("--parts", default=",".join(part.__name__ for part in parts))
    args = parser.parse_args()
    warnings.simplefilter("ignore", tg.FitWarning)
    for part in parts:
        if part.__name__ in args.parts.split(","):
            part(args.count)
