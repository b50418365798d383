"""Give a table the standard errors on which a model of the effects may condition."""

from dataclasses import replace

import numpy as np
from scipy import special

from twogroups.data._statistics import Statistics
from twogroups.data.samples import VariancePrior, variance_prior
from twogroups.numerics import Floats, z_and_p_from_t

# From here on an error is so well estimated that conditioning on it does no harm.
_AMPLE_DF = 60
_FEWEST = 10
_COMPARED = 3000
_SIZES = np.array([0, 0.5, 1, 2, 4, 8, 16])


def with_moderated_errors(data: Statistics) -> tuple[Statistics, str | None]:
    """Return the data with their errors as given or moderated, and a note if they were moderated.

    (b − β)/s ~ t holds over repeated samples, but not given s: a null t is large just where s came out
    small, and a model that conditions on s reads those tests as signals (Lu and Stephens 2019). It does hold
    given a moderated s. A table does not say whether its errors are moderated already, so those are taken
    under which the estimates b are the likeliest: as given, or moderated under Smyth's prior, or under a
    lognormal one, which suits variances that differ by orders of magnitude.
    """
    if data.effect is None or data.se is None or data.df is None or data._t is None or data._moderated:
        return data, None
    rows = np.flatnonzero(np.isfinite(data.z + data._t + data.effect + data.se + data.df) & (data.se > 0))
    effect, se, df = data.effect[rows], data.se[rows], data.df[rows]
    if len(rows) < _FEWEST or np.mean(1 / df) <= 1 / _AMPLE_DF:
        return data, None
    unit = np.median(se)
    variance, whole = (se / unit).clip(1e-100, 1e100) ** 2, np.abs(df - df.round()).max() < 1e-6
    # Plain tests have whole degrees of freedom, or Welch's, which vary. One fraction in all is a prior's.
    fraction = not whole and np.ptp(df % 1) < 1e-6
    # Nor can their errors be more alike than chance allows, by some seven standard errors.
    alike = np.log(variance).var() < special.polygamma(1, df.max() / 2) * np.exp(-15 / np.sqrt(len(df)))
    if data._tool == "limma" or fraction or alike:
        return data, None
    # Tests with fewer samples have larger errors. Welch's degrees of freedom say nothing of that, and
    # overstate the noise in s²: their largest leaves more of its spread to the true variances.
    trend = np.log(df) if whole and np.ptp(df) else None
    prior = variance_prior(variance, df if whole else np.full(len(df), df.max()), trend, caution=1.0)

    some = slice(None, None, -(-len(rows) // _COMPARED))
    ways, few = (VariancePrior.moderate, VariancePrior.moderate_lognormal), (variance[some], df[some])
    readings = [few, *(way(prior.take(some), *few) for way in ways)]
    best = np.argmax([_log_likelihood(effect[some] / unit, np.sqrt(v), d) for v, d in readings])
    if best == 0:
        return data, None

    variance, freedom = ways[best - 1](prior, variance, df)
    errors = unit * np.sqrt(variance)
    t = np.copysign(data._t[rows], data.z[rows]) * se / errors
    z, p = z_and_p_from_t(t, freedom)
    changes = {"z": z, "p": p, "_t": t, "se": errors, "df": freedom, "_p_lower": np.nan, "_p_upper": np.nan}
    fields = {name: old.copy() for name in changes if (old := getattr(data, name)) is not None}
    for name, values in fields.items():
        values[rows] = changes[name]
    note = (
        "The standard errors come from few samples, so the mixture moderated each toward those of the other "
        f"tests, much as limma does. A typical one now has {np.median(freedom):,.1f} degrees of freedom, "
        f"not {np.median(df):.3g}."
    )
    return replace(data, **fields, notes=(*data.notes, note), _moderated=True), note


def _log_likelihood(effect: Floats, se: Floats, df: Floats) -> float:
    """Of the estimates given these errors, up to a constant, under the best mixture of normal signals.

    The signals' sizes are in units of seᵃ, for a of 0, ½ or 1. A signal plus noise is taken to be t,
    with Satterthwaite's degrees of freedom.
    """
    units = (np.median(se) / se) ** np.array([0, 0.5, 1])[:, None, None]
    widths = 1 + (_SIZES[:, None] * units).clip(0, 1e30) ** 2
    freedom = df * widths * widths
    # The widest keeps the noise's heavy tails, for whatever lies beyond it.
    freedom[:, -1] = df
    squares = (effect / se).clip(-1e50, 1e50) ** 2
    logs = -(freedom + 1) / 2 * np.log1p(squares / (freedom * widths)) - np.log(widths) / 2
    logs -= 1 / (4 * freedom + 0.5 / freedom)  # log(√(ν/2) Γ(ν/2)/Γ((ν + 1)/2)), to 0.004 from ν = 1
    top = logs.max(axis=1, keepdims=True)
    densities, weights = (
        np.exp(logs - top),
        np.tile(np.where(_SIZES, 0.5 / (len(_SIZES) - 1), 0.5), (3, 1, 1)),
    )
    for _ in range(60):
        weights *= (1 / (weights @ densities)) @ densities.mT / len(se)
    return float(np.sum(np.log(weights @ densities / se) + top, axis=2).max())
