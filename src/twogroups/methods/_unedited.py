"""The numbers of the Scott-Berger model, without PyMC where an earlier run has read them."""

from collections.abc import Callable

import numpy as np

from twogroups.data import check_sigma
from twogroups.inference.graph.tables import Spec
from twogroups.methods._options import Options
from twogroups.methods._remembered import Numbers, may_remember, remembered
from twogroups.numerics import source_digest

Reader = Callable[[np.ndarray, float | str], Spec]


def remembered_spec(read: Reader, x: np.ndarray, sigma: float | str, options: Options) -> Spec:
    """``read(x, sigma)``, which returns the numbers of the model with the options' priors and slab."""
    known = check_sigma(sigma)
    largest = max(x.max(), -x.min()) if x.size else np.nan
    # The model itself must see data that it may refuse.
    ordinary = 1e-6 < largest < 1e6 and (known is None or 1e-6 < known < 1e6)
    plain = options.priors is None or isinstance(options.priors, str)
    if ordinary and plain and isinstance(options.slab, str) and may_remember():
        key = "scott_berger", known is None, options.priors, options.slab, source_digest(read.__module__)
        if numbers := remembered(key, lambda: _for_any_data(read, x, sigma)):
            priors = dict(numbers["priors"].tolist())
            return Spec(numbers["tables"], np.nan if known is None else known**2, numbers["slab"], priors)
    return read(x, sigma)


def _for_any_data(read: Reader, x: np.ndarray, sigma: float | str) -> Numbers:
    """The numbers; or none, if an edit has made them depend on the data or on σ."""
    free, given = check_sigma(sigma) is None, read(x, sigma)
    trials = {1.0: np.array([0.5]), 1e-6: np.array([-1e-6, -2e-6]), 1e6: np.linspace(1, 1e6, 3_000_000)}
    try:
        found = [read(data, sigma if free else sd) for sd, data in trials.items()]
    except Exception:
        # The user's own data were read, so this is no fault of theirs.
        return {}
    first = found[0]
    for other, sd in zip([given, *found], [check_sigma(sigma), *trials], strict=True):
        variance = np.nan if free or sd is None else sd**2
        if not np.array_equal(other.sigma2, variance, equal_nan=True):
            return {}
        if not (
            np.array_equal(other.slab, first.slab) and np.allclose(other.tables, first.tables, 1e-9, 1e-7)
        ):
            return {}
    return {"tables": first.tables, "slab": first.slab, "priors": np.array(list(first.priors.items()))}
