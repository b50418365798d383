"""The named studies that estimate error measures: which rules, in which scenarios."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from twogroups.methods import METHODS
from twogroups.simulation import Scenario
from twogroups.studies._cells import Bench, Cell, measure
from twogroups.studies._contenders import Contender, contender

TABLE_SHARES = (0.0, 0.025, 0.05, 0.2, 0.5, 0.8)
CURVE_SHARES = (0.005, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.1, 0.15, *(k / 10 for k in range(2, 10)), 0.95)
PAPER_RULES = ("oracle", "sb", "peb1", "peb2", "bh1", "bh2", "npbn")


def by_sigma(methods: Mapping[str, Any]) -> Iterator[tuple[str, str, Contender]]:
    """Yield each rule with σ known, and then with σ unknown each method that can estimate it."""
    for label, spec in methods.items():
        if not (isinstance(spec, Mapping) and spec.get("sigma") == "estimate"):
            yield "known", label, contender(spec)
    for label, spec in methods.items():
        options = dict(spec) if isinstance(spec, Mapping) else {"method": spec}
        name = options.get("method")
        if isinstance(name, str) and name in METHODS and METHODS[name].estimates_sigma:
            options = {"sigma": "estimate"} | options
            if options["sigma"] == "estimate" and "null" not in options:
                yield "unknown", label, contender(options)


@dataclass(frozen=True)
class Design:
    """Rules crossed with scenarios, which are keyed by their place along `dims`."""

    dims: tuple[str, ...]
    scenarios: Mapping[tuple, Scenario]
    methods: tuple[str, ...]
    replicates: int
    both_sigmas: bool = False
    # One fit of a method that must be sampled costs as much as dozens of any other rule.
    sampled_replicates: int = 1000
    variants: Mapping[str, Any] = field(default_factory=dict)

    def __call__(
        self, bench: Bench, title: str, methods: Mapping[str, Any], replicates: int | None, chosen: bool
    ) -> xr.Dataset:
        """Run the study. A sampled method has its own limit, unless the user chose it and `replicates`."""
        methods = {
            label: self.variants.get(spec, spec) if isinstance(spec, str) else spec
            for label, spec in methods.items()
        }
        counts = dict.fromkeys(methods, replicates or self.replicates)
        for name in counts.keys() & METHODS.keys():
            if METHODS[name].quick is None and not (chosen and replicates):
                counts[name] = min(counts[name], self.sampled_replicates)
        rules: list[tuple[tuple[str, ...], str, Contender]]
        if self.both_sigmas:
            rules = [((sigma,), label, rule) for sigma, label, rule in by_sigma(methods)]
        else:
            rules = [((), label, contender(spec)) for label, spec in methods.items()]
        cells = {
            (*sigma, *place, label): Cell(scenario, rule, counts[label])
            for sigma, label, rule in rules
            for place, scenario in self.scenarios.items()
        }
        return measure(bench, title, ("sigma",) * self.both_sigmas + self.dims + ("rule",), cells)


def _along_p(shares: tuple[float, ...], **settings: Any) -> dict[tuple, Scenario]:
    return {(p,): Scenario(p=p, **settings) for p in shares}


TABLE3 = Design(("p",), _along_p(TABLE_SHARES), (*PAPER_RULES, "dpp"), 10_000, both_sigmas=True)
FIGURE1 = Design(("p",), _along_p(CURVE_SHARES), ("oracle", "bonferroni", "bh", "bh_p"), 10_000)
FIGURE2 = Design(("p",), _along_p(CURVE_SHARES), PAPER_RULES, 2000, both_sigmas=True)
FIGURE4 = Design(("p",), _along_p(CURVE_SHARES, signals="gamma"), PAPER_RULES, 2000)

_TAU2 = Scenario().tau ** 2
_DEPARTURES: dict[str, dict[str, Any]] = {
    "normal": {},
    "gamma": {"signals": "gamma"},
    "one-sided": {"signals": "one-sided"},
    "heavy": {"signals": "heavy"},
    "correlated": {"correlation": 0.8, "block": 10},
    "weak": {"tau2": _TAU2 / 3},
    "strong": {"tau2": _TAU2 * 3},
}
_VARIANTS = {
    "sb_adaptive": {"method": "sb", "priors": "adaptive"},
    "sb_heavy": {"method": "sb", "slab": "heavy"},
    "sb_sigma": {"method": "sb", "sigma": "estimate"},
    "sb_empirical": {"method": "sb", "null": "empirical"},
}
ROBUSTNESS = Design(
    ("scenario", "p"),
    {
        (name, p): Scenario(p=p, **settings)
        for name, settings in _DEPARTURES.items()
        for p in TABLE_SHARES
        # With no signals their shape and size are moot.
        if p or name in ("normal", "correlated")
    },
    (*PAPER_RULES, "dpp", "bh", *_VARIANTS, "averaged", "averaged_tuned"),
    1000,
    sampled_replicates=100,
    variants=_VARIANTS,
)
