"""Map a trait from summary statistics and the markers' correlations."""

from collections.abc import Mapping
from typing import Any

from twogroups.data.genotypes import individuals, maps, summaries
from twogroups.regression._regress import Options, Seed, fit_summary, refusing_unknown_options
from twogroups.results import Regression


@refusing_unknown_options
def regress_summary(
    z: Any,
    ld: Any,
    n: Any,
    *,
    marker_map: Any = None,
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
    """As ``regress``, from summary statistics. Those of one sample give the answer that it gives.

    Parameters
    ----------
    z : vector, Series, Statistics, table or path
        Each marker's effect over its standard error, from a regression on that marker alone. A table is
        any that ``twogroups.read`` takes, or CAVIAR's names and z.
    ld : array, DataFrame or path
        The markers' correlations r, with their signs, for the alleles that ``z`` counts. A file is as
        PLINK, FINEMAP or CAVIAR write it. Where it and ``z`` have labels, they are matched.
    n : number, vector or str
        The number of individuals: one for all, one for each marker, or the name of that column in ``z``.
    marker_map, priors, coverage, purity, draws, tune, chains, cores, target_accept, seed, progressbar
        As in ``regress``. Effects and ``sigma2`` are for a trait and markers of variance 1.

    Returns
    -------
    Regression

    Warns
    -----
    FitWarning
        Also where ``z`` and ``ld`` disagree, with the markers' names, and where ``ld`` had to be mended.
    """
    options = Options.checked(
        coverage, purity, priors, draws, tune, chains, cores, seed, progressbar, target_accept
    )
    found, where = summaries.prepare(z, ld, n), individuals.read_map(marker_map)
    if where is not None:
        found.marker_map = maps.for_markers(where, found.labels)
    where = maps.from_labels(found.labels) if found.marker_map is None else found.marker_map
    data = summaries.as_statistics(found)
    facts = {"data": data, "n": found.n_given, "warnings": found.warnings, "marker_map": where}
    return fit_summary(found.z_used, found.ld, found.n, found.used, options, facts, found.spread)
