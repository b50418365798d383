"""``compare``: several methods on one data set, side by side."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from twogroups.data import as_statistics, with_conditions, with_shuffles
from twogroups.fitting._divide import divide
from twogroups.fitting._fit import fit_quietly
from twogroups.fitting._signature import none_unless_given, options_among
from twogroups.messages import FitWarning, InputError
from twogroups.methods import COMPARED, METHODS, SAMPLER, Options, configure, lookup
from twogroups.procedures.empirical_bayes import BETA
from twogroups.results import Comparison


@none_unless_given
def compare(
    data: Any,
    methods: Iterable[str] | None = None,
    *,
    by: Any = None,
    shuffled: Any = None,
    sigma: float | str = 1.0,
    null: str = "theoretical",
    controls: Any = None,
    alpha: float = 0.05,
    beta: float = BETA,
    loss: tuple[float, float] | None = None,
    fdr: float | None = None,
    controlled_fdr: float | None = None,
    fsr: float | None = None,
    min_effect: float | None = None,
    effect_units: str | None = None,
    covariates: Any = None,
    blocks: Any = None,
    across: str | None = None,
    noise_correlation: Any = None,
    model: Any = None,
    priors: Mapping[str, Any] | str | None = None,
    slab: str = "normal",
    engine: str | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    cores: int | None = None,
    target_accept: float | None = None,
    log_likelihood: bool | None = None,
    seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
) -> Comparison:
    """Run several methods on the same statistics.

    A method that cannot run on this input is listed with the reason, and the others still run.

    Parameters
    ----------
    data
        As in ``fit``.
    methods : list of str, optional
        By default ``bonferroni``, ``bh``, ``storey``, ``peb2``, ``npbn`` and ``sb``.
    by, shuffled
        As in ``fit``: every method fits each group apart, and all share the shuffles.
    sigma, null, ...
        The options of ``fit``. Each goes to the methods that take it; one that none takes is refused.

    Returns
    -------
    Comparison
    """
    names = list(
        dict.fromkeys(COMPARED if methods is None else [methods] if isinstance(methods, str) else methods)
    )
    if not names:
        raise InputError(f"Name at least one method to compare, out of {', '.join(METHODS)}.")
    given = options_among(locals())
    Options(**given)
    shares = {name: _share(name, given) for name in names}
    unused = [option for option in given if not any(option in share for share in shares.values())]
    if isinstance(given.get("priors"), Mapping):
        taken = {key for share in shares.values() for key in share.get("priors", ())}
        unused += [f"priors[{key!r}]" for key in given["priors"] if key not in taken]
    if unused:
        raise InputError(f"None of {', '.join(names)} can honour {unused[0]}. Leave it out, or add a method.")

    data = with_shuffles(as_statistics(data), shuffled, seed)
    data = data if across is None else with_conditions(data, across)
    data, division = (data, None) if by is None else divide(data, by)
    results, failed = {}, {}
    for name in names:
        try:
            results[name] = fit_quietly(data, configure(name, **shares[name]), division)
        except InputError as reason:
            failed[name] = str(reason)
    if not results:
        raise InputError("No method could run. " + " ".join(dict.fromkeys(failed.values())))
    comparison = Comparison(data, results, failed)
    for sentence in comparison._warnings():
        warnings.warn(sentence, FitWarning, stacklevel=3)
    return comparison


def _share(name: str, given: dict[str, Any]) -> dict[str, Any]:
    """The part of the options that a method takes."""
    row = lookup(name)
    takes = row.options
    engine = given.get("engine")
    if engine not in row.engines:
        takes, engine = takes - {"engine"}, "pymc" if given.get("log_likelihood") else row.engines[0]
    if engine != "pymc":
        takes -= SAMPLER
    share = {option: value for option, value in given.items() if option in takes}
    if isinstance(share.get("priors"), Mapping) and row.priors is not None:
        share["priors"] = {key: prior for key, prior in share["priors"].items() if key in row.priors}
    return share
