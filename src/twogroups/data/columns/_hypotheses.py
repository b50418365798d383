"""Notice p-values that test something other than "the effect is 0, in either direction"."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from twogroups.data.cells import OTHER_HYPOTHESIS
from twogroups.data.columns._choose import Reading
from twogroups.data.columns._values import Values
from twogroups.data.evidence import Checks, Fields, sample
from twogroups.messages import option
from twogroups.numerics import Floats

_FEWEST_ROWS, _MOST_ROWS = 5, 200
# How far, on the scale of z, a formula may miss the p-values. Six printed digits miss by far less.
_TOLERANCE = 0.03


class Hypothesis(NamedTuple):
    """What the p-values test, in words, and whether their z may have signs."""

    words: str
    signed: bool


def _averaged(x: Floats, t: Floats) -> Floats:
    """The two-sided p-value, averaged over null effects spread evenly within the threshold."""
    high, low = (u * ndtr(u) + np.exp(-u * u / 2) / np.sqrt(2 * np.pi) for u in (t - abs(x), -t - abs(x)))
    return (high - low) / t


# One-sided tests are left unsigned: with signs, the null z would be lopsided, and pass for signals.
# A formula gives p from the effect and the threshold, both in standard errors.
_HYPOTHESES: tuple[tuple[str, bool, Callable[[Floats, Floats], Floats]], ...] = (
    ("are one-sided, for effects above {}", False, lambda x, t: ndtr(t - x)),
    ("are one-sided, for effects below {}", False, lambda x, t: ndtr(x - t)),
    ("test against {}", True, lambda x, t: 2 * ndtr(-abs(x - t))),
    ("test for sizes above {}", True, lambda x, t: ndtr(abs(t) - abs(x)) + ndtr(-abs(t) - abs(x))),
    ("test for sizes above {}", True, lambda x, t: 2 * ndtr(abs(t) - abs(x))),
    ("test for sizes above {}", True, _averaged),
    ("test for sizes below {}", False, lambda x, t: ndtr(abs(x) - abs(t))),
)
_HALVED = Hypothesis(
    "are one-sided, each for the side on which its effect fell, and so too small by half", True
)


def other_hypothesis(
    values: Values, checks: Checks, reading: Reading, fields: Fields, estimates: Fields
) -> Hypothesis | None:
    """Return what is tested, with a warning, if that is one side or a threshold."""
    columns, p = values.columns, np.where(np.isnan(sample(fields["z"])), np.nan, sample(fields["p"]))
    found = _recognised(sample(estimates["effect"]), sample(estimates["se"]), p) if estimates else None
    if found is None:
        if not _has_threshold(values, p):
            return None
        found = Hypothesis("test against a threshold", True)
    if found is _HALVED:
        advice = f"Set {option('one_sided')} to 'observed'"
    elif estimates:
        effect, se = (columns.name(reading.columns[role]) for role in ("effect", "se"))
        advice = f"To test against 0 and shrink, give --effect {effect} --se {se} (effect= and se= in Python)"
    else:
        advice = "For shrunken effects, repeat the tests without a threshold"
    used = "They are used as they are" + ", without signs" * (not found.signed)
    checks.warnings.append(
        f"{OTHER_HYPOTHESIS}: they {found.words}. {used}, and no effect is shrunk. {advice}."
    )
    return found


def _recognised(effect: Floats, se: Floats, p: Floats) -> Hypothesis | None:
    # Tools cut their statistic off at 0, which makes p exactly 1 or one half.
    rows = np.flatnonzero(
        (p > 1e-30) & (p < 0.999) & (p != 0.5) & np.isfinite(effect) & (se > 0) & (se < np.inf)
    )
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    if len(rows) < _FEWEST_ROWS:
        return None
    x, se, given = effect[rows] / se[rows], se[rows], ndtri(p[rows])

    def misfit(p: Floats, quantile: float) -> Floats:
        gaps = np.abs(ndtri(np.clip(p, 1e-40, 1 - 1e-12)) - given)
        return np.quantile(np.nan_to_num(gaps, nan=99), quantile, axis=-1)

    if misfit(2 * ndtr(-abs(x)), 0.5) < 3 * _TOLERANCE:
        return None
    with np.errstate(all="ignore"):
        for words, signed, formula in _HYPOTHESES:
            threshold, reach = 0.0, float(np.median((abs(x) + 12) * se))
            for _ in range(4):
                grid = np.linspace(threshold - reach, threshold + reach, 41)
                threshold, reach = grid[np.argmin(misfit(formula(x, grid[:, None] / se), 0.5))], reach / 15
            if misfit(formula(x, threshold / se), 0.9) < _TOLERANCE:
                shown = abs(threshold) if "sizes" in words else threshold
                small = abs(shown) < _TOLERANCE * np.median(se)
                return Hypothesis(words.format("0" if small else f"a threshold of {shown:.3g}"), signed)
    return _HALVED if misfit(ndtr(-abs(x)), 0.9) < _TOLERANCE else None


def _has_threshold(values: Values, p: Floats) -> bool:
    """limma's treat and DESeq2 set the statistic to 0 wherever the effect is within the threshold."""
    columns = values.columns
    if not (columns.tool and (columns.tool.wald or columns.tool.t_is_ratio)):
        return False
    effect, statistic = (
        values.optional(columns.only(r)) for r in ("effect", "stat" if columns.tool.wald else "t")
    )
    if effect is None or statistic is None:
        return False
    zeros = np.count_nonzero((sample(statistic) == 0) & (np.abs(sample(effect)) > 0) & ~np.isnan(p))
    return bool(zeros >= max(_FEWEST_ROWS, np.count_nonzero(~np.isnan(p)) / 20))
