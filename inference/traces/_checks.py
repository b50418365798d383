"""Check that a model belongs to the data, and that what is asked of its trace can be held."""

import numpy as np
import pymc as pm

from twogroups.messages import InputError

# ArviZ works on several copies of a group at once.
LARGEST_GROUP = 2e9


def check_size(what: str, draws: int, tests: int, way_out: str) -> None:
    """Refuse a group with a float for each draw and test, if it is too large."""
    if (size := 8 * draws * tests) > LARGEST_GROUP:
        raise InputError(
            f"{what} would take {size / 1e9:,.1f} GB, for {draws:,} draws of {tests:,} tests, and the limit "
            f"is {LARGEST_GROUP / 1e9:g} GB. {way_out}"
        )


def check_model(model: pm.Model, m: int) -> None:
    """Refuse what is not a model of m tests."""
    if not isinstance(model, pm.Model):
        raise InputError(
            "model must be a pm.Model, or a function of the Statistics that returns one, "
            f"not {type(model).__name__}."
        )
    each = model.named_vars.get("gamma", model.named_vars.get("cluster"))
    if each in model.free_RVs and each.ndim == 1:
        size = each.type.shape[0] or model.initial_point(random_seed=0)[each.name].size
        if size != m:
            raise InputError(
                f"The model has {size:,} indicators, and the data have {m:,} tests with a finite z. Build it "
                "on those rows alone, or give model as a function, which is called with their Statistics."
            )


def mismatch(observed: np.ndarray, z: np.ndarray, effect: np.ndarray | None) -> list[str]:
    """A warning, if a model's data look like those of other tests, or are these in another order."""
    if (effect is not None and np.allclose(observed, effect)) or np.allclose(observed, z):
        return []
    if np.allclose(np.sort(observed), np.sort(z)):
        raise InputError("The model holds these statistics in another order. Build it in the data's order.")
    from scipy.stats import rankdata

    pairs = (observed, z), (np.abs(observed), np.abs(z))
    if (
        z.size < 10
        or np.ptp(observed) == 0
        or max(abs(np.corrcoef(*map(rankdata, pair))[0, 1]) for pair in pairs) > 0.5
    ):
        return []
    return [
        "The model's observed values are unlike the data's statistics, so its answers may belong to other "
        "tests. Check that it was built on these data, in their order."
    ]
