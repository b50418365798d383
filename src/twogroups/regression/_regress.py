"""Fit the regression to prepared individuals or summary statistics."""

import functools
import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ParamSpec

import numpy as np

from twogroups.data import Statistics, as_number, check_count
from twogroups.data.genotypes import individuals, maps
from twogroups.messages import FitWarning, InputError, listed, quoted
from twogroups.numerics import PYMC_TURN, announcing_compilation
from twogroups.regression._sets import credible_sets
from twogroups.results import Regression

P = ParamSpec("P")
Seed = int | np.random.Generator | None

# With fewer markers, a few loci and their neighbours can lift the median z² by themselves.
_GENOME = 2000


@dataclass(frozen=True)
class Options:
    """What ``regress`` and ``regress_summary`` share. ``settings`` is what the result records of it."""

    sampling: Any
    priors: Any
    settings: dict[str, Any]

    @classmethod
    def checked(cls, coverage: Any, purity: Any, priors: Any, *of_sampling: Any) -> "Options":
        from twogroups.inference.sampling import Sampling
        from twogroups.models import describe

        sampling = Sampling(*of_sampling)
        if not 0.5 <= as_number(coverage) < 1:
            raise InputError(f"coverage must be at least 0.5 and below 1, such as 0.95, not {coverage!r}.")
        if not 0 <= as_number(purity) <= 1:
            raise InputError(f"purity must lie between 0 and 1, such as 0.5, not {purity!r}.")
        settings: dict[str, Any] = {"coverage": float(coverage), "purity": float(purity)}
        if isinstance(priors, Mapping) and priors:
            settings["priors"] = {
                k: describe(v) if getattr(v, "owner", None) else v for k, v in priors.items()
            }
        for name in "draws", "tune", "chains", "target_accept", "seed":
            if isinstance(value := getattr(sampling, name), int | float | np.number):
                settings[name] = value
        return cls(sampling, priors, settings)


def refusing_unknown_options(function: Callable[P, Regression]) -> Callable[P, Regression]:
    """Make an option that ``function`` lacks, such as one of ``fit``'s, an InputError."""
    known = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*args: P.args, **options: P.kwargs) -> Regression:
        if unknown := [name for name in options if name not in known]:
            raise InputError(
                f"{function.__name__} has no option {listed(unknown)}. It takes {', '.join(known)}."
            )
        return function(*args, **options)

    return checked


@refusing_unknown_options
def regress(
    markers: Any,
    trait: Any,
    covariates: Any = None,
    *,
    marker_map: Any = None,
    phenotypes: Any = None,
    ignore: str | Sequence[str] | None = None,
    components: int = 0,
    priors: Mapping[str, Any] | None = None,
    coverage: float = 0.95,
    purity: float = 0.5,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    cores: int | None = None,
    target_accept: float | None = None,
    seed: Seed = None,
    progressbar: bool = True,
) -> Regression:
    """Find the loci that affect a trait, and for each a small set of markers that holds the cause.

    The model is ``twogroups.models.spike_and_slab``. The number of effects is inferred.

    Parameters
    ----------
    markers : DataFrame, array or path
        A row for each individual and a column for each marker. A file is such a table, R/qtl's CSV or
        PLINK's ``.bed``. Genotypes are numbers, A, H and B, or pairs such as AG.
    trait : vector or str
        A value for each individual, or the name of a column. Those without one are left out.
    covariates : DataFrame, array, dict or list of str, optional
        Always in the model. Text and categories get a term for each level.
    marker_map : DataFrame or path, optional
        With the columns marker, chromosome and position. It places the markers in the plot, and lets
        flanking markers fill missing genotypes. R/qtl's and PLINK's files bring their own.
    phenotypes : DataFrame or path, optional
        A table of its own for the named trait and covariates, matched by its index or its column IID or id.
    ignore : list of str, optional
        Columns that are not markers.
    components : int
        Add so many principal components of the markers as covariates, for related individuals.
    priors : dict, optional
        PyMC distributions for ``p``, ``ratio`` and ``sigma2``, as in ``{"p": pm.Beta.dist(1, 100)}``.
    coverage, purity : float
        A set holds an effect with probability ``coverage``, and its markers have |r| of at least ``purity``.
    draws, tune, chains, cores, target_accept, seed, progressbar
        As in ``pm.sample``. Without ``draws``, chains that fail their checks are run for longer.

    Returns
    -------
    Regression

    Raises
    ------
    InputError
        If the data or an option cannot be used.

    Warns
    -----
    FitWarning
        For each reason to doubt the answer. They are kept in ``Regression.warnings``.
    """
    from twogroups import models

    options = Options.checked(
        coverage, purity, priors, draws, tune, chains, cores, seed, progressbar, target_accept
    )
    check_count(components, "components", 0)
    found = individuals.prepare(markers, trait, covariates, phenotypes, ignore, marker_map, components)
    panel, (data, spread) = found.panel, _scan(found)
    data = replace(data, name=panel.name, notes=tuple(panel.notes), _path=panel.path)
    with PYMC_TURN:
        model = models.spike_and_slab(found.markers, found.trait, found.covariates, priors=priors)
    facts = {
        "data": data,
        "n": len(found.trait),
        "settings": found.settings,
        "warnings": panel.warnings + _doubts(data, components),
        "marker_map": maps.from_labels(found.labels) if panel.marker_map is None else panel.marker_map,
    }
    used = found.used
    del found
    return _warned(_fit(model, options, used, spread, facts), 4)


def fit_summary(
    z: np.ndarray, ld: np.ndarray, n: int, used: np.ndarray, options: Options, facts: dict
) -> Regression:
    """``z`` and ``ld`` are of the markers ``used``. ``facts`` are the first fields of the result."""
    from twogroups import models

    with PYMC_TURN:
        model = models.spike_and_slab_summary(z, ld, n, priors=options.priors)
    return _warned(_fit(model, options, used, np.ones(len(z)), facts), 5)


def _warned(result: Regression, stacklevel: int) -> Regression:
    for doubt in result.warnings:
        warnings.warn(doubt, FitWarning, stacklevel=stacklevel)
    return result


def _scan(found: individuals.Individuals) -> tuple[Statistics, np.ndarray]:
    """Each marker's own test, given the covariates; and the standard deviations of those in use."""
    x, basis = found.markers - found.markers.mean(axis=0), found.basis
    y = found.trait - found.trait.mean()
    y, df = y - basis @ (y @ basis), len(y) - basis.shape[1] - 1
    squares = np.einsum("ij,ij->j", x, x)
    own = squares - np.square(basis.T @ x).sum(axis=0)
    effect, se = np.full((2, len(found.labels)), np.nan)
    effect[found.used] = slope = y @ x / own
    se[found.used] = np.sqrt(np.maximum(y @ y - slope**2 * own, 1e-16 * (y @ y)) / (df * own))
    data = Statistics.from_effects(effect, se, df=df, labels=found.labels)
    return replace(data, warnings=()), np.sqrt(squares / len(y))


def _doubts(data: Statistics, components: int) -> list[str]:
    assert data.effect is not None
    assert data.se is not None
    doubts = []
    if (exact := np.abs(data.effect / data.se) > 1e6).any():
        doubts.append(
            f"The trait is an exact function of {listed(data.labels[exact], 5)}. If that column is the trait "
            "itself, take it out of the markers."
        )
    inflation = np.nanmedian(data.z**2) / 0.455
    if data.m >= _GENOME and inflation > 1.5:
        way_out = (
            "More components may help, but do not" if components else "Try components=10, which will not"
        )
        doubts.append(
            f"The median z² is {inflation:.1f} times what chance gives. If these markers span a genome, the "
            "individuals may be related, and a marker that only tells families apart can then get a set. "
            f"{way_out} wholly allow for close kin."
        )
    return doubts


def _fit(model: Any, options: Options, used: np.ndarray, spread: np.ndarray, facts: dict) -> Regression:
    """Sample, and give every marker its row. ``spread`` holds the standard deviations of those ``used``."""
    from twogroups.inference.gibbs.markers import correlations, sample
    from twogroups.models import priors_of

    sampling, facts["settings"] = options.sampling, facts.get("settings", {}) | options.settings
    labels, places = facts["data"].labels, np.flatnonzero(used)
    names = labels[used].map(str).to_numpy(str) if labels.dtype.kind not in "iu" else labels[used].to_numpy()
    with PYMC_TURN, announcing_compilation(sampling.progressbar):
        posterior = sample(model, sampling, names if labels.is_unique else places)
    sets = credible_sets(
        posterior.gamma.reshape(-1, len(places)),
        posterior.inclusion,
        lambda rows, columns: correlations(posterior.design, rows, columns),
        facts["settings"]["coverage"],
        facts["settings"]["purity"],
    )
    facts["warnings"] = facts["warnings"] + posterior.doubts
    if posterior.unsettled.size:
        first, by_chain = posterior.unsettled[0], posterior.inclusion_by_chain
        facts["warnings"].append(
            f"The chains disagree about {listed(labels[places[posterior.unsettled]], 5)}: the inclusion of "
            f"{quoted(labels[places[first]])} runs from {by_chain[:, first].min():.2f} to "
            f"{by_chain[:, first].max():.2f}. Raise draws and chains before trusting the sets there."
        )

    inclusion, effect, square = np.full((3, len(labels)), np.nan)
    inclusion[used], effect[used] = posterior.inclusion, posterior.effect / spread
    square[used] = posterior.square / spread**2
    return Regression(
        **facts,
        inclusion=inclusion,
        rejected=inclusion > 0.5,
        sets=[places[one.members] for one in sets],
        effects=effect,
        priors=priors_of(model),
        trace=posterior.trace,
        model=model,
        _effect_sd=np.sqrt(np.maximum(square - effect**2, 0)),
        _set_probability=np.array([one.probability for one in sets]),
        _set_purity=np.array([one.purity for one in sets]),
    )
