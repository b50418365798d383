"""Choose one remedy for all the doubts, and try it on the data."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from twogroups.diagnosis._evidence import Advice, Family, Fit, as_safe_as_bh, without
from twogroups.methods import CUTS, DEFAULT, METHODS, STAND_IN, TABLES, YARDSTICK, Options, Rule

# Their tables would not survive in a saved result, or they would undo the remedy.
_NEVER_KEPT = ("model", "priors", "progressbar")
_ALWAYS_KEPT = ("sigma", "controls", "min_effect", "effect_units")


def recommend(families: Sequence[Family], rule: Rule, remedies: Collection[str]) -> tuple[Advice, int]:
    """The first candidate that no fitted family refuses and that loses little against BH, with its count."""
    by_theory, tests = sum(one.by_theory for one in families), sum(one.data.m for one in families)
    for advice in _candidates(rule, remedies):
        counts = [count_under(one, advice) for one in families]
        if any(count is None and isinstance(one, Fit) for one, count in zip(families, counts, strict=True)):
            continue
        count = sum(filter(None, counts))
        hollow = advice.get("null") == "uncertain" and count > 0 and by_theory == 0
        enough = count >= 0.9 * by_theory
        if enough and not hollow and count <= max(tests / 2, by_theory / 0.9):
            return advice, count
    return {}, 0


def count_under(family: Family, advice: Advice) -> int | None:
    rule = family.rule
    # The family's own method, which it has not refused, cut so that it gives BH's list.
    own = isinstance(family, Fit) and advice.get("method", DEFAULT) == rule.method
    plain = rule.row.symmetric and not rule.row.fits_errors and "null" not in advice
    if own and plain and rule.options.known_sd and "controlled_fdr" in advice:
        return family.by_theory
    outcome = family.tried(advice)
    return None if outcome is None else int(np.count_nonzero(outcome.rejected))


def _candidates(rule: Rule, remedies: Collection[str]) -> Iterator[Advice]:
    """The options to try, best first. Each is whole: ``fit(data, **options)`` needs nothing more."""
    options, row, level = rule.options, rule.row, rule.options.level
    own, exact = _given(rule), METHODS[DEFAULT].quick or {}
    kept = {name: own[name] for name in _ALWAYS_KEPT if name in own}
    if "uncertain" in remedies and row.model and options.sigma == 1 and own.keys().isdisjoint(TABLES):
        yield {"null": "uncertain", "fdr": level} | kept | exact
    wary = not {"controlled", "covariates", "uncertain"}.isdisjoint(remedies)
    if not wary and {"heavy", "effects"} & set(remedies) and options.null != "uncertain":
        cut = {name: own[name] for name in (*CUTS, "null") if name in own}
        yield kept | cut | ({} if row.bayesian else {"controlled_fdr": level}) | {"slab": "heavy"} | exact
    if not wary and not ({"heavy", "prior"} & set(remedies) and options.null == "theoretical"):
        return
    if as_safe_as_bh(rule):
        return
    theory = without(kept, "sigma") if options.sigma == "estimate" else kept
    if row.bayesian and row.symmetric:
        yield without(own, *CUTS, "null", "sigma") | theory | {"controlled_fdr": level}
    elif row.bayesian:
        yield ({} if row.model else {"method": STAND_IN}) | theory | {"controlled_fdr": level}
    if options.min_effect is None:
        yield {"method": YARDSTICK} | theory | ({} if level == Options.alpha else {"alpha": level})


def spelled(advice: Advice, count: int) -> str:
    """The sentence that offers the advice, with its options as they are typed."""
    same = [name for name in (*TABLES, "by") if name in advice and not isinstance(advice[name], str)]
    typed = ", ".join(
        f'{name}="{value}"' if isinstance(value, str) else f"{name}={value!r}"
        for name, value in without(advice, *same).items()
    )
    rest = "".join(f" and the same {'groups' if name == 'by' else name}" for name in same)
    return f"Advice: fit with {typed}{rest}, which gives {count:,}."


def _given(rule: Rule) -> Advice:
    """The method and the options that differ from the defaults."""
    found = {} if rule.method == DEFAULT else {"method": rule.method}
    for name, default in (vars(Options()) | {"engine": rule.row.engines[0]}).items():
        value = getattr(rule.options, name)
        plain = isinstance(value, str | int | float | tuple | np.number) and value != default
        if (plain and name not in _NEVER_KEPT) or (name in TABLES and value is not None):
            found[name] = value
    return found
