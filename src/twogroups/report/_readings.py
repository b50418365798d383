"""The same data under other methods and nulls, by fits that need no sampler."""

from typing import Any, NamedTuple

import numpy as np

from twogroups.data import Statistics
from twogroups.messages import InputError
from twogroups.methods import COMPARED, DEFAULT, METHODS, STAND_IN, Options, configure
from twogroups.records import Division, GroupedRecord, Record

_LEVELS = ("alpha", "fdr", "controlled_fdr", "fsr")
# The options that a result's own method keeps when it is tried under another null.
_KEPT = (*_LEVELS, "loss", "min_effect", "effect_units", "slab", "beta", "priors")


class Reading(NamedTuple):
    """One list of discoveries, or why there is none. ``own`` marks a list that the page is about."""

    method: str
    settings: dict[str, Any]
    rejected: np.ndarray | None
    estimates: dict[str, float]
    refusal: str = ""
    own: bool = False
    # The number of groups that the method refused.
    unfitted: int = 0


def readings(results: list[Record]) -> dict[str, list[Reading]]:
    """For each null, these results and the lists of a few other methods, at the same level.

    The results are of the same data. A PyMC model is tried only beside a method that has one
    too, so that the report of a closed-form rule does not wait for PyMC.
    """
    first = results[0]
    level = next((r.settings[name] for r in results for name in _LEVELS if name in r.settings), 0.05)
    division = first._division if isinstance(first, GroupedRecord) else None
    split = (lambda data: [data]) if division is None else division.split
    parts = split(first.data)
    modelled = any(METHODS[r.method].model for r in results) and len(parts) <= METHODS[DEFAULT].most_groups
    names = [name for name in COMPARED if name != (STAND_IN if modelled else DEFAULT)]
    names = [name for name in names if first.data.m <= METHODS[name].most_tests]
    others = [(name, {"fdr" if METHODS[name].bayesian else "alpha": level}) for name in names]
    own = [(r.method, _kept(r)) for r in results if _is_cheap(r)]
    tried = own + [other for other in others if other not in own]
    tried = [(method, cut) for method, cut in tried if len(parts) <= METHODS[method].most_groups]

    found: dict[str, list[Reading]] = {
        null: [] for null in ("controls", "theoretical", "estimate", "empirical", "uncertain")
    }
    for result in results:
        null = "estimate" if result.settings["sigma"] == "estimate" else result.settings["null"]
        null = "controls" if "controls" in result.settings else null
        unfitted = len(result._fits) - len(result._fitted) if isinstance(result, GroupedRecord) else 0
        found[null].append(
            Reading(result.method, result.settings, result.rejected, result.estimates, "", True, unfitted)
        )
    sigma = first.settings["sigma"]
    nulls: dict[str, dict[str, Any]] = {"controls": {}} if "controls" in first.settings else {}
    nulls["theoretical"] = {"sigma": 1.0 if sigma == "estimate" else sigma}
    nulls |= {null: {"null": null} for null in ("empirical", "uncertain")}
    for null, options in nulls.items():
        known = [(r.method, _kept(r)) for r in found[null]]
        data = split(first._as_fitted.data) if null == "controls" else parts
        for method, cut in tried:
            if (method, cut) not in known and (null != "uncertain" or METHODS[method].uncertain_null):
                found[null].append(_refit(data, division, method, cut | options))
    return {null: lists for null, lists in found.items() if lists}


def _kept(fit: Record | Reading) -> dict[str, Any]:
    kept = {name: fit.settings[name] for name in _KEPT if name in fit.settings}
    return {name: value for name, value in kept.items() if name in _LEVELS or value != getattr(Options, name)}


def _is_cheap(result: Record) -> bool:
    """Whether its settings alone give the same fit with no sampler. Priors are kept only as words."""
    settings = result.settings
    if result.method == DEFAULT:
        return isinstance(settings.get("priors", ""), str) and "model" not in settings
    return METHODS[result.method].model is None


def _refit(
    parts: list[Statistics], division: Division | None, method: str, options: dict[str, Any]
) -> Reading:
    """The list of one method. Of several groups, one that the method refuses adds nothing, and is counted."""
    engine = METHODS[method].quick or {}
    lists: list[np.ndarray | None] = []
    estimates, refusals = {}, []
    for part in parts:
        try:
            outcome = configure(method, **options, **engine).apply(part.z, part)
        except InputError as refusal:
            outcome = None
            refusals.append(str(refusal))
        lists.append(None if outcome is None else outcome.rejected)
        estimates = outcome.estimates if outcome and division is None else {}
    rejected = lists[0] if division is None else division.gather(lists)
    if rejected is None:
        return Reading(method, options, None, {}, refusals[0])
    return Reading(method, options, rejected, estimates, unfitted=len(refusals))
