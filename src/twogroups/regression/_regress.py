"""Fit the regression to prepared individuals or summary statistics."""

import functools
import importlib
import inspect
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ParamSpec

import numpy as np
import pandas as pd

from twogroups.data import Statistics, as_number, check_count
from twogroups.data.genotypes import individuals, maps
from twogroups.messages import FitWarning, InputError, counted, listed, quoted
from twogroups.methods import builder, sources, stale
from twogroups.numerics import PYMC_TURN, announcing_compilation
from twogroups.regression import _relatives as relatives
from twogroups.regression._sets import credible_sets
from twogroups.results import Regression

P = ParamSpec("P")
Seed = int | np.random.Generator | None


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
    cross: str | None = None,
    components: int = 0,
    kinship: Any = None,
    family: str | None = None,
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
        A row for each individual and a column for each marker. A file is such a table, R/qtl's CSV, PLINK's
        ``.bed`` or ``.pgen``, VCF, HapMap or BIMBAM. Genotypes are numbers, A, H and B, or pairs such as AG.
    trait : vector or str
        A value for each individual, or the name of a column. Those without one are left out.
    covariates : DataFrame, array, dict or list of str, optional
        Always in the model. Text and categories get a term for each level.
    marker_map : DataFrame or path, optional
        With the columns marker, chromosome and position. It places the markers in the plot, and lets
        flanking markers fill missing genotypes. R/qtl's and PLINK's files bring their own.
    phenotypes : DataFrame or path, optional
        A table of its own for the named trait and covariates, matched by the individuals' names.
    ignore : list of str, optional
        Columns that are not markers.
    cross : {"bc", "f2", "riself", "risib", "dh", "4way"}, optional
        The kind of cross, as R/qtl names it, for reading and filling genotypes. By default it is guessed,
        and a note says how.
    components : int
        Add so many principal components of the markers as covariates.
    kinship : True, array, DataFrame or path, optional
        For relatives: adds a polygenic background, and reports its heritability. With True, each chromosome
        is mapped with the kinship from the others. A matrix, or GEMMA's or PLINK's file of one, is matched by
        name where it has names; it should leave out the markers being mapped. At most 10,000 individuals.
    family : {"normal", "probit"}, optional
        By default a trait with two values gets the probit, in which the larger value is a case.
    priors : dict, optional
        PyMC distributions for ``p``, ``ratio``, ``sigma2`` and ``heritability``, as in
        ``{"p": pm.Beta.dist(1, 100)}``. Their parameters may be distributions too.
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
    options = Options.checked(
        coverage, purity, priors, draws, tune, chains, cores, seed, progressbar, target_accept
    )
    check_count(components, "components", 0)
    if not isinstance(family, str | None) or family not in (None, "normal", "probit"):
        raise InputError(f'family must be "normal" or "probit", not {family!r}.')
    kinship = (bool(kinship) or None) if isinstance(kinship, bool | np.bool_) else kinship
    found = individuals.prepare(
        markers, trait, covariates, phenotypes, ignore, marker_map, components, kinship, cross
    )
    panel, used, labels = found.panel, found.used, found.labels
    where = maps.from_labels(labels) if panel.marker_map is None else panel.marker_map
    form = _family(found, family)
    if kinship is not None:
        form |= relatives.background(found, where, probit=bool(form))
    with PYMC_TURN:
        model = builder("spike_and_slab")(found.markers, found.trait, found.covariates, priors=priors, **form)

    posterior = _sample(model, options, labels, used)
    # Effects are given for one unit of the markers as they came, whatever scale the model puts them on.
    spread = found.markers.std(axis=0) / model["markers"].get_value(borrow=True).std(axis=0)
    effect, se = np.full((2, len(labels)), np.nan)
    effect[used], se[used] = _tests(found) if posterior.tests is None else posterior.tests / spread
    data = Statistics.from_effects(effect, se, df=len(found.trait) - found.basis.shape[1] - 1, labels=labels)
    data = replace(data, name=panel.name, notes=tuple(panel.notes), warnings=(), _path=panel.path)
    if (exact := np.abs(effect / se) > 1e6).any():
        panel.warnings.append(
            f"The trait is an exact function of {listed(labels[exact], 5)}. If that column is the trait "
            "itself, take it out of the markers."
        )
    facts = {"data": data, "n": len(found.trait), "settings": found.settings, "warnings": panel.warnings}
    result = _result(model, posterior, options, used, spread, facts | {"marker_map": where})
    if kinship is None:
        result.warnings.extend(relatives.doubts(found, result))
    return _warned(result, 4)


def fit_summary(
    z: np.ndarray, ld: np.ndarray, n: int, used: np.ndarray, options: Options, facts: dict, spread: Any = None
) -> Regression:
    """``z``, ``ld`` and ``spread`` are of the markers ``used``. ``facts`` are fields of the result."""
    with PYMC_TURN:
        # From the file and not the package, which after a reload of the file still has the old function.
        model = importlib.import_module("twogroups.models.spike_and_slab").spike_and_slab_summary(
            z, ld, n, priors=options.priors
        )
    posterior = _sample(model, options, facts["data"].labels, used)
    spread = np.ones(len(z)) if spread is None else spread
    return _warned(_result(model, posterior, options, used, spread, facts), 5)


def _warned(result: Regression, stacklevel: int) -> Regression:
    for doubt in result.warnings:
        warnings.warn(doubt, FitWarning, stacklevel=stacklevel)
    return result


def _family(found: individuals.Individuals, family: str | None) -> dict[str, Any]:
    """The model's argument for a probit, whose trait becomes 0s and 1s; else nothing."""
    levels = np.unique(found.trait)
    if family == "probit" and levels.size != 2:
        raise InputError(f'family="probit" needs a trait with two values, and this has {levels.size:,}.')
    if family == "normal" or levels.size != 2:
        return {}
    found.trait, found.settings["family"] = (found.trait == levels[1]).astype(float), "probit"
    found.panel.notes.append(
        f"The trait has two values, so this is a probit: {counted(int(found.trait.sum()), 'individual')} "
        f"with {levels[1]:g} are the cases, and effects are in standard deviations of the liability."
    )
    return {"family": "probit"}


def _tests(found: individuals.Individuals) -> np.ndarray:
    from twogroups.inference.gibbs.markers import scan

    return scan(found.markers, found.trait - found.trait.mean(), found.basis)


def _sample(model: Any, options: Options, labels: pd.Index, used: np.ndarray) -> Any:
    from twogroups.inference.gibbs.markers import sample

    names = labels[used].map(str).to_numpy(str) if labels.dtype.kind not in "iu" else labels[used].to_numpy()
    if "gamma" in model.named_vars and model["gamma"].type.shape != names.shape:
        raise InputError(
            "The sampler of regress does not apply to this model, because gamma lacks some markers."
        )
    with PYMC_TURN, announcing_compilation(options.sampling.progressbar):
        return sample(model, options.sampling, names if labels.is_unique else np.flatnonzero(used))


def _result(
    model: Any, posterior: Any, options: Options, used: np.ndarray, spread: np.ndarray, facts: dict
) -> Regression:
    """Give every marker its row. ``spread`` holds the standard deviations of those ``used``."""
    from twogroups.models import has_normal_slab, priors_of

    labels, places = facts["data"].labels, np.flatnonzero(used)
    facts["settings"] = facts.get("settings", {}) | options.settings
    if posterior.joint:
        note = (
            f"The prior of {listed(posterior.joint)} was evaluated as the model writes it, which is slower."
        )
        facts["data"] = replace(facts["data"], notes=(*facts["data"].notes, note))
    sets = credible_sets(
        posterior.gamma.reshape(-1, len(places)),
        posterior.inclusion,
        posterior.correlations,
        facts["settings"]["coverage"],
        facts["settings"]["purity"],
    )
    facts["warnings"] = facts["warnings"] + posterior.doubts
    facts["warnings"] += [
        f"models/{name}.py has been edited since it was imported, and this fit used the older code. "
        "Run importlib.reload(twogroups.models), or restart Python."
        for name in stale(sources())
        if name in ("spike_and_slab", "priors")
    ]
    with PYMC_TURN:
        if not has_normal_slab():
            facts["warnings"].append(
                "The edited slab() in priors.py was not used: the effects of markers are normal. "
                "To change their spread, edit marker_ratio()."
            )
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
    # Each chromosome has the same priors.
    priors = {re.sub(r"\[.*\]", "", name): text for name, text in priors_of(model).items()}
    return Regression(
        **facts,
        inclusion=inclusion,
        rejected=inclusion > 0.5,
        sets=[places[one.members] for one in sets],
        effects=effect,
        priors={name: text for name, text in priors.items() if name != "liability"},
        trace=posterior.trace,
        model=model,
        _effect_sd=np.sqrt(np.maximum(square - effect**2, 0)),
        _set_probability=np.array([one.probability for one in sets]),
        _set_purity=np.array([one.purity for one in sets]),
    )
