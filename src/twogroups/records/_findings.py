"""The sentences that open every verdict: how many were found, how many are false, and how many are sure."""

from typing import Any

import numpy as np

from twogroups.data import Statistics
from twogroups.messages import counted

CONFIDENCE = 0.9


def found(count: int, tests: int, settings: dict[str, Any]) -> str:
    unit = "an effect" if settings.get("effect_units") == "input" else "a true z"
    size = f" with {unit} beyond ±{settings['min_effect']:g}" if "min_effect" in settings else ""
    number = f"{count:,} discoveries" if count > 1 else "1 discovery" if count else "No discoveries"
    return f"{number}{size} among {counted(tests, 'test')}."


def false(count: int, expected: float, by_model: bool) -> str:
    source = "By the model, " if by_model else ""
    if count == 1:
        sentence = f"the chance that it is false is about {max(expected, 0.01):.0%}"
        sentence = sentence if expected >= 0.01 else "the chance that it is false is under 1%"
    elif expected < 1:
        sentence = "fewer than 1 of them is expected to be false"
    else:
        sentence = (
            f"about {expected:,.0f} of them {'is' if round(expected) == 1 else 'are'} expected to be false"
        )
    return f"{source}{sentence if source else sentence.capitalize()}."


def false_by_shuffles(data: Statistics, count: int, tests: int, stated: float) -> str | None:
    """In place of a ``stated`` number of false ones, if even the usual shuffle finds far more than that."""
    if data._shuffles is None or not count:
        return None
    usual = min(data._shuffles.usual_share(count) * tests, count)
    if usual <= 2 * stated + 2:
        return None
    return (
        f"Up to about {usual:,.0f} of them may be false, more than the method allows for: shuffled labels "
        "usually give that many as strong."
    )


def any_false(level: float, grouped: bool) -> str:
    return f"The chance of any false one{' in a group' * grouped} is at most {100 * level:.3g}%."


def sure(data: Statistics, rejected: np.ndarray, of_any_size: bool = False) -> list[str]:
    """What the shuffles say of a list, if there are any. They know nothing of ``min_effect``."""
    shuffles, count = data._shuffles, int(np.count_nonzero(rejected))
    if shuffles is None or not count:
        return []
    real, how = shuffles.at_least_real(rejected, CONFIDENCE), f"with {CONFIDENCE:.0%} confidence"
    what = "an effect of some size" if of_any_size else "a real effect"
    bound = f"At least {real:,} {'has' if real == 1 else 'have'} {what}, {how}."
    return [
        bound if real else f"None is sure to have {what}, {how}.",
        f"Shuffled labels find as many in {shuffles.as_many(count):,} of {shuffles.count:,} tries.",
    ]
