"""The methods paragraph of a fit, in words that can go into a paper. It is built from what was run."""

from collections.abc import Iterator, Mapping
from importlib.metadata import version

import numpy as np

from twogroups.data import Statistics
from twogroups.messages import counted, joined, printable
from twogroups.methods import METHODS, Problem, inclusion_threshold
from twogroups.procedures import bh
from twogroups.records import GroupedRecord, Record
from twogroups.report._citations import cite
from twogroups.report._page import normal, shown

PYMC = f"PyMC {cite('pymc')}"
_BH = f"the Benjamini-Hochberg procedure {cite('bh')}"


def paragraph(result: Record) -> str:
    """The input, the model, its null and priors, the engine and the cut."""
    fits = fits_of(result)
    parts = _tests(result), _input(result), _model(result, fits[0]), _null(result), _engine(fits[0])
    return " ".join([*(sentence for part in parts for sentence in part), _cut(result, fits)])


def fits_of(result: Record) -> list[Record]:
    """The fit of each group, or the one fit. They share their settings and priors."""
    return list(result._fitted.values()) if isinstance(result, GroupedRecord) else [result]


def _tests(result: Record) -> Iterator[str]:
    tested, rest = result._tested, len(result.data) - result._tested
    left_out = f" ({counted(rest)} left out)" if rest else ""
    verb = "was" if tested == 1 else "were"
    yield f"{counted(tested, 'test')} {verb} analysed{left_out} with twogroups {version('twogroups')}."
    if isinstance(result, GroupedRecord):
        division = result._division
        yield (
            f"The tests were divided by “{printable(division.title)}” into "
            f"{counted(len(division.names), 'group')}, and each group was analysed separately, as follows."
        )


def _on_p_values(result: Record) -> bool:
    """Whether the rule saw nothing but the input's p-values."""
    settings = result.settings
    plain = settings["sigma"] == 1 and settings["null"] == "theoretical"
    return plain and result.inclusion is None and not METHODS[result.method].estimates_sigma


def _input(result: Record) -> Iterator[str]:
    """What the method was given, and how that was made from the input."""
    data, own_scale = result.data, METHODS[result.method].fits_errors
    if any("one-sided p-values are made two-sided" in note for note in data.notes):
        yield "The input's one-sided p-values were made two-sided."
    if own_scale and data.se is not None:
        kind = "normal" if data.df is None else f"t ({_freedom(data)})"
        yield f"Each test gave an estimate and its standard error, with a {kind} likelihood."
    elif own_scale and data.df is not None:
        yield f"Each test gave a t statistic ({_freedom(data)}), which was modelled as such."
    elif data.df is not None:
        made = "a two-sided p-value" if _on_p_values(result) else "the z statistic with the same p-value"
        yield f"Each t statistic ({_freedom(data)}) was converted to {made}."
    elif data.p is not None and not _on_p_values(result):
        sign = "and the sign of its effect" if data.signed else "but no sign"
        yield f"Each test's p-value was converted to the z statistic with that two-sided p-value {sign}."
    elif data.p is None:
        source = "" if data.se is None else ", its estimate over its standard error"
        yield f"Each test gave a z statistic{source}{', and so a two-sided p-value' * _on_p_values(result)}."
    if data._p_upper is not None and (rounded := int(np.count_nonzero(~np.isnan(data._p_upper)))):
        how = "as printed" if _on_p_values(result) else "as intervals"
        yield f"Rounded or bounded p-values, in {counted(rounded, 'test')}, were taken {how}."


def _freedom(data: Statistics) -> str:
    assert data.df is not None
    low, high = (shown(end(data.df[~np.isnan(data.z)])) for end in (np.nanmin, np.nanmax))
    return f"{low if low == high else f'{low} to {high}'} degrees of freedom"


def _model(result: Record, fit: Record) -> Iterator[str]:
    settings, row = result.settings, METHODS[result.method]
    if "model" in settings:
        yield "The tests were fitted with a custom PyMC model, in which each is either null or a signal."
        return
    yield row.described(settings, cite)
    given = settings.get("priors")
    changed = list(given) if isinstance(given, Mapping) else []
    if row.model and fit._mixing is None and not changed:
        yield "The model's file had been edited, so this describes it only in outline."
    elif "slab" in settings and "slab" not in changed and settings["null"] != "uncertain":
        yield f"The signals' means were {'heavy-tailed' if settings['slab'] == 'heavy' else 'normal'}."
    if "covariates" in settings:
        yield f"The model had weights that depend on {printable(settings['covariates'])}."
    if changed:
        yield f"The default priors were changed for {joined(list(map(printable, changed)), 'and')}."
    elif "prior_p" in fit._curves:
        values, cdf = fit._curves["prior_p"]
        common = ", and allowed for common signals" * (given == "adaptive")
        yield f"The prior on the share of signals had a median of {np.interp(0.5, cdf, values):.2g}{common}."


def _null(result: Record) -> Iterator[str]:
    settings = result.settings
    if "model" in settings:
        return
    found = f", which gave {normal(*result._null)}" if "null_sd" in result.estimates else ""
    if settings["null"] == "empirical":
        yield f"The null distribution of z was estimated from the middle of the data {cite('efron')}{found}."
    elif settings["null"] == "uncertain":
        yield f"The centre and the spread of the null were inferred with the other parameters{found}."
    elif settings["sigma"] == "estimate":
        yield "The variance of the null distribution was estimated with the other parameters."
    elif settings["sigma"] != 1:
        yield f"The null's spread was taken to be {shown(settings['sigma'])} times that of theory."
    else:
        yield "The null distribution was taken to be that of theory."


def _engine(fit: Record) -> Iterator[str]:
    if fit.trace is not None:
        sizes, seed = fit.trace["posterior"].sizes, fit.settings.get("seed")
        run = f"{counted(sizes['chain'], 'chain')} of {counted(sizes['draw'], 'draw')}"
        run += f" with seed {seed}" * isinstance(seed, int)
        yield f"The posterior was sampled with {PYMC}, in {run}."
    elif fit.settings.get("engine") == "quadrature":
        yield "The posterior was computed by numerical integration."
    elif fit.settings.get("engine") == "mode":
        yield "The parameters were set at their posterior mode."


def _cut(result: Record, fits: list[Record]) -> str:
    settings = result.settings
    longest = "Discoveries were the longest list whose posterior expected"
    if "alpha" in settings:
        rule = f"Discoveries were the tests with an adjusted p-value of at most {settings['alpha']:g}"
    elif "controlled_fdr" in settings:
        level = f"at a false discovery rate of {settings['controlled_fdr']:g}"
        if all(map(_is_bh, fits)):
            rule = f"The model did not affect the list: it is that of {_BH} on the p-values, {level}"
        else:
            rule = f"The model's ranking gave each test a p-value, and the list was cut by {_BH} {level}"
    elif "fdr" in settings:
        rule = f"{longest} false discovery rate was at most {settings['fdr']:g}"
    elif "fsr" in settings:
        rule = f"{longest} rate of false signs {cite('stephens')} was at most {settings['fsr']:g}"
    else:
        least = shown(inclusion_threshold(settings.get("loss")))
        rule = f"Discoveries were the tests whose posterior probability of being a signal exceeded {least}"
    if "min_effect" in settings:
        unit = "effect" if settings.get("effect_units") == "input" else "z"
        rule += f", counting as a signal only a true |{unit}| above {settings['min_effect']:g}"
    return f"{rule}; this gave {result.rejected.sum():,}."


def _is_bh(fit: Record) -> bool:
    """Whether a list at a controlled FDR is that of the p-values under the fit's null, at every level."""
    assert fit.adjusted_p is not None
    centre, sd = fit._null
    p = Problem(fit.data.z - centre, sd, given_p=fit.data.p if (centre, sd) == (0, 1) else None).p
    return np.allclose(bh(p).adjusted_p, fit.adjusted_p, rtol=1e-3, atol=1e-12, equal_nan=True)
