"""``controls``: put the statistics on the scale of the null that known nulls show."""

from typing import Any

import numpy as np
import pandas as pd

from twogroups.data import Statistics
from twogroups.messages import InputError, counted, listed, quoted
from twogroups.methods import unit_of
from twogroups.procedures import control_null
from twogroups.records import rows_of

_CONTROL = ("control", "ctrl", "ntc", "negative control", "non-targeting")
_WORDS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "+"), True)
_WORDS |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "-", ""), False)


def control_mask(data: Statistics, controls: Any) -> np.ndarray:
    """Which rows are controls: from a column's name, a mask or labels."""
    if not isinstance(controls, str | int | np.integer) or isinstance(controls, bool):
        mask = np.zeros(len(data), bool)
        mask[rows_of(data, controls)] = True
        return mask
    column = data._column(controls, "controls")
    codes, values = pd.factorize(column)
    marks = [_WORDS.get(str(value).strip().lower()) for value in values]
    # Beside such a word, any other names a kind of test.
    if any(named := [str(value).strip().lower() in _CONTROL for value in values]):
        marks = list(named)
    if unknown := [value for value, mark in zip(values, marks, strict=True) if mark is None]:
        raise InputError(
            f"The column {quoted(column.name)} must mark each control with TRUE, yes or 1, and other rows "
            f"with FALSE, no, 0 or nothing. It holds {listed(unknown, 3)}."
        )
    return np.array([*marks, False])[codes]


def calibrate(data: Statistics, controls: Any) -> tuple[dict[str, np.ndarray], str]:
    """The ``z``, ``effect`` and ``se`` whose null is N(0, 1), with NaN for the controls; and a note.

    An effect loses the controls' bias, and its error grows or shrinks to match the new z.
    """
    mask = control_mask(data, controls)
    null = control_null(data.z[mask], signed=data.signed)
    z = np.where(mask, np.nan, null.calibrated(data.z))
    if np.isnan(z).all():
        raise InputError("Every test is marked as a control, so none is left to test. Mark only known nulls.")
    fields = {"z": z}
    if data.effect is not None and data.se is not None:
        effect = np.where(
            mask,
            np.nan,
            data.effect - null.centre * np.nan_to_num(unit_of(data)),
        )
        # Near the centre the quotient is mostly rounding.
        usable = (np.abs(z) > 0.1) & np.isfinite(z)
        fields |= {
            "effect": effect,
            "se": np.abs(np.divide(effect, z, out=null.scale * data.se, where=usable)),
        }
    tails = (
        "nearly normal tails" if null.df > 30 else f"the tails of a t with {null.df:.0f} degrees of freedom"
    )
    note = (
        f"The null was taken from {counted(int(np.count_nonzero(mask & ~np.isnan(data.z))), 'control')}: "
        f"their z have centre {round(null.centre, 2) + 0:g}, spread {null.scale:.3g} and {tails}. They are "
        "not tested. The column calibrated_z measures every other test against them."
    )
    return fields, note
