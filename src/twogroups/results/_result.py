"""The four kinds of result: each is its record, and all that can be done with one."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from twogroups.messages import InputError
from twogroups.records import ComparisonRecord, GroupedRecord, Record, RegressionRecord
from twogroups.results._answer import KINDS, Answer
from twogroups.results._draws import effect_draws


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Record, Answer):
    """A method's answer. Each array has one entry for each row of the input, in its order.

    Attributes
    ----------
    data : Statistics
    method : str
    settings : dict
        The options in force.
    rejected : ndarray of bool
        The discoveries.
    inclusion : ndarray or None
        P(signal | data), for the Bayesian methods; with ``min_effect``, P(|μ| > min_effect | data).
    adjusted_p : ndarray or None
        The least level that rejects each test: for the frequentist methods, and with ``controlled_fdr``.
    estimates : dict of str to float
        Of a posterior, the mean of shares and counts, and the median of variances and ``c``.
    warnings : list of str
        Reasons to doubt the answer.
    advice : dict
        The one remedy for those doubts, as options that have been tried on these data:
        ``twogroups.fit(data, **result.advice)``. Empty if none is needed, or none would help.
    trace : arviz.InferenceData, xarray.DataTree or None
        None where nothing was sampled.
    priors : dict of str to str
        The priors that the model really had, edited ones included.
    """

    def signal_distribution(self, edges: ArrayLike | None = None) -> pd.DataFrame:
        """The estimated distribution of the signals' means μ, on the scale of z.

        Parameters
        ----------
        edges : ascending array, optional
            The bins. By default there are 60, symmetric about 0, that cover the data.

        Returns
        -------
        DataFrame
            For each bin, ``left``, ``right`` and the ``probability`` of left < μ ≤ right given a signal.
        """
        if self._mixing is None:
            raise InputError(
                "Only a Bayesian method, with its model unedited, gives the signals' distribution."
            )
        if edges is None:
            centre, sd = self._null
            z = self._as_fitted.data.z
            reach = np.abs(z[np.isfinite(z)] - centre).max() + sd
            edges = np.linspace(-reach, reach, 61)
        cuts = np.asarray(edges, dtype=float)
        if cuts.ndim != 1 or cuts.size < 2 or not (np.diff(cuts) > 0).all():
            raise InputError("edges must be at least two numbers in ascending order.")
        probability = np.diff(self._mixing.thinned(4000).signal_cdf(cuts))
        return pd.DataFrame({"left": cuts[:-1], "right": cuts[1:], "probability": probability})

    def effect_draws(self, tests: Any = None, *, seed: int | np.random.Generator | None = None) -> Any:
        """Posterior draws of some tests' effects, as a trace for ``az.plot_forest`` and the like.

        Parameters
        ----------
        tests : a label, a list of labels or a mask, optional
            By default all tests, if their draws fit in 2 GB.
        seed : int or Generator, optional

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            Its posterior holds ``mu``, on the scale of z and exactly 0 where the test is drawn as null, and
            ``effect`` in the input's units if there are standard errors. The dimension is ``test``.
        """
        return effect_draws(self, tests, seed)

    def __getstate__(self) -> dict[str, Any]:
        # A PyMC model cannot be pickled, so what follows from it is computed now.
        live = self._model is not None and self._per_test is not None
        return (
            vars(self)
            | {"_model": None}
            | ({"_per_test": None, "_columns": self._model_columns()} if live else {})
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Grouped(GroupedRecord[Result], Result):
    """The ``Result`` of a fit with ``by``. Every rate and probability holds within the row's own group.

    ``groups`` has a row for each group, and ``group(name)`` is that group's own ``Result``, with its
    ``estimates``, ``trace`` and ``model``.
    """

    def signal_distribution(self, edges: ArrayLike | None = None) -> pd.DataFrame:
        """Each group's distribution of the signals' means, under the group's name."""
        frames = {name: fit.signal_distribution(edges) for name, fit in self._fitted.items()}
        return pd.concat(frames, names=[self._division.title, None])

    def effect_draws(self, tests: Any = None, *, seed: int | np.random.Generator | None = None) -> Any:
        """Each group has its own draws."""
        first = next(iter(self._fitted))
        raise InputError(f"Each group has its own draws. Use result.group({first!r}).effect_draws(...).")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(ComparisonRecord[Result], Answer):
    """The answers of several methods. ``comparison["sb"]`` is one method's ``Result``.

    Attributes
    ----------
    data : Statistics
    results : dict of str to Result
    failed : dict of str to str
        The methods that could not run on this input, each with the reason.
    """


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Regression(RegressionRecord, Answer):
    __doc__ = RegressionRecord.__doc__
    _SHOWN = 10


KINDS.update({kind.__name__: kind for kind in (Result, Grouped, Comparison, Regression)})


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result that `Result.save` wrote, in this release or an earlier one.

    Nothing in the file is run as code. The trace comes back in the type of the installed ArviZ.

    Raises
    ------
    InputError
        If the file is not a saved result, is damaged, or has a newer format.
    """
    from twogroups.results import _storage

    return _storage.load(path, KINDS)
