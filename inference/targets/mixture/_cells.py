"""Stand a few thousand weighted cells in for many tests.

Tests with nearly the same t, df and standard error share a site, where the likelihood is computed once.
A site's tests that also share every covariate's level make a cell. The bins narrow as tests are added,
so that their error stays below that of the estimates.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from twogroups.data.design import Design

EXACT_UP_TO = 500


@dataclass(frozen=True, eq=False)
class Cells:
    """``sites`` has the rows t, df and log_se. Cell c holds ``counts[c]`` tests, at ``site[c]``.

    ``design`` has one member of each cell, and ``cell`` says where each test went.
    """

    sites: np.ndarray
    site: np.ndarray
    counts: np.ndarray
    design: Design
    cell: np.ndarray


def gather(design: Design, signed: bool = False) -> Cells:
    """Bin the tests. Unless ``signed``, only the size of t is kept."""
    m = design.t.size
    t = design.t if signed else np.abs(design.t)
    if m <= EXACT_UP_TO:
        site = np.arange(m)
    else:
        width = float(np.clip(0.12 * (1e4 / m) ** 0.25, 0.03, 0.12)) / (2 if signed else 1)
        site = _refined(0, np.arcsinh(t / 3) * (3 / width))
        if design.log_se is not None:
            site = _refined(site, design.log_se / (2 * width))
        if design.df is not None and design.df.min() < design.df.max():
            site = _refined(site, np.log1p(20 / design.df) / width)
    sizes = np.bincount(site)

    def mean(values: np.ndarray | None) -> np.ndarray:
        return np.zeros(sizes.size) if values is None else np.bincount(site, values) / sizes

    # The log likelihood of a symmetric model is nearly straight in t², and in 1/df.
    centres = mean(t) if signed else np.sqrt(mean(t * t))
    with np.errstate(divide="ignore"):
        freedom = 1 / mean(None if design.df is None else 1 / design.df)
    cell = site
    for one in design.covariates:
        cell = _refined(cell, one.codes)
    member = np.empty(cell.max() + 1, dtype=np.intp)
    member[cell] = np.arange(m)
    members = Design(t[member], covariates=tuple(one.take(member) for one in design.covariates))
    sites = np.stack([centres, freedom, mean(design.log_se)])
    return Cells(sites, site[member], np.bincount(cell).astype(float), members, cell)


def _refined(group: np.ndarray | int, position: np.ndarray) -> np.ndarray:
    """Split groups by the whole part of ``position``, and number the pieces from 0 in a fixed order."""
    key = np.floor(position).astype(np.intp) if position.dtype.kind == "f" else position.astype(np.intp)
    key -= key.min()
    key += group * (key.max() + 1)
    if key.max() > 4 * key.size + 10**5:
        return pd.factorize(key, sort=True)[0]
    return (np.cumsum(np.bincount(key) > 0) - 1)[key]
