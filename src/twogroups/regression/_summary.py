"""Map a trait from summary statistics and the markers' correlations."""

from collections.abc import Mapping
from typing import Any

from twogroups.data import Statistics, check_count
from twogroups.data.genotypes import individuals, maps, summaries
from twogroups.regression._regress import Options, Seed, fit_summary, refusing_unknown_options
from twogroups.results import Regression


@refusing_unknown_options
def regress_summary(
    z: Any,
    ld: Any,
    n: int,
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
    z : vector, Series or Statistics
        Each marker's effect over its standard error, from a regression on that marker alone.
    ld : array or DataFrame of shape (m, m)
        The markers' correlations r, with their signs, for the alleles that ``z`` counts. Where it and
        ``z`` have labels, they are matched.
    n : int
        The number of individuals.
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
    n = check_count(int(n) if isinstance(n, float) and n.is_integer() else n, "n", 4)
    found, where = summaries.prepare(z, ld, n), individuals.read_map(marker_map)
    data = Statistics(z=found.z, labels=found.labels, notes=tuple(found.notes))
    where = maps.from_labels(found.labels) if where is None else maps.for_markers(where, found.labels)
    facts = {"data": data, "n": n, "warnings": found.warnings, "marker_map": where}
    return fit_summary(found.z[found.used], found.ld, found.n, found.used, options, facts)
