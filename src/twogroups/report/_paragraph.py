"""The methods paragraph of a fit, in words that can go into a paper. It is built from what was run."""

from collections.abc import Iterator, Mapping
from importlib.metadata import version
from itertools import chain
from typing import Any

import numpy as np

from twogroups.data.cells import OTHER_HYPOTHESIS
from twogroups.messages import counted, joined, printable
from twogroups.methods import METHODS, Problem, inclusion_threshold
from twogroups.procedures import bh
from twogroups.records import GroupedRecord, Record
from twogroups.report._citations import cite
from twogroups.report._page import normal, shown

_BH = f"the Benjamini-Hochberg procedure {cite('bh')}"


def paragraph(result: Record) -> str:
    """The input, the model, its null and priors, the engine and the cut."""
    fits = fits_of(result)
    parts = (
        _tests(result),
        _input(result, fits),
        _model(result, fits[0]),
        _null(result, fits[0]),
        _engine(fits[0]),
    )
    return " ".join(chain(*parts, [_cut(result, fits)], _bound(result)))


def fits_of(result: Record) -> list[Record]:
    """The fit of each group, or the one fit. They share their settings and priors."""
    return list(result._fitted.values()) if isinstance(result, GroupedRecord) else [result]


def sampled(trace: Any, settings: Mapping[str, Any]) -> str:
    """The sentence on a sampler's run."""
    sizes, seed = trace["posterior"].sizes, settings.get("seed")
    run = f"{counted(sizes['chain'], 'chain')} of {counted(sizes['draw'], 'draw')}"
    run += f" with seed {seed}" * isinstance(seed, int)
    return f"The posterior was sampled with PyMC {cite('pymc')}, in {run}."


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
    plain = settings["sigma"] == 1 and settings["null"] == "theoretical" and "controls" not in settings
    return plain and result.inclusion is None and not METHODS[result.method].estimates_sigma


def _input(result: Record, fits: list[Record]) -> Iterator[str]:
    """What the method was given, and how that was made from the input."""
    data, on_p = result.data, _on_p_values(result)
    yield from data._made
    if any("one-sided p-value" in note for note in data.notes):
        yield "The input's one-sided p-values were made two-sided."
    other = [
        doubt.split(". ")[0].rstrip(".") + "."
        for doubt in data.warnings
        if doubt.startswith(OTHER_HYPOTHESIS)
    ]
    yield from other
    # A table's own p-values are used even if it has t too.
    own_p = any("Used " in note and "p-value" in note for note in data.notes)
    own_scale = METHODS[result.method].fits_errors and not {"controls", "across"} & result.settings.keys()
    if own_scale and data.se is not None:
        kind = "normal likelihood" if data.df is None else f"t likelihood ({_freedom(fits)})"
        yield f"Each test gave an estimate and its standard error, with a {kind}."
    elif own_scale and data.df is not None:
        yield f"Each test gave a t statistic ({_freedom(fits)}), which was modelled as such."
    elif data.df is not None and not own_p:
        made = "a two-sided p-value" if on_p else "the z statistic with the same p-value"
        yield f"Each t statistic ({_freedom(fits)}) was converted to {made}."
    elif data.p is not None and not on_p:
        sign = "the sign of its effect" if data.signed else "no sign"
        taken = ", as if two-sided," * bool(other)
        yield f"Each test's p-value was converted to a z statistic{taken} with {sign}."
    elif data.p is None:
        source = "" if data.se is None else ", its estimate over its standard error"
        yield f"Each test gave a z statistic{source}{', and so a two-sided p-value' * on_p}."
    if any(_noted(fit, "moderated each") for fit in fits):
        yield f"Those errors had been moderated toward the errors of the other tests {cite('smyth')}."
    if data._p_upper is not None and (rounded := int(np.count_nonzero(~np.isnan(data._p_upper)))):
        how = "as printed" if on_p or "controls" in result.settings else "as intervals in the fit"
        yield f"Rounded or bounded p-values, in {counted(rounded, 'test')}, were taken {how}."


def _noted(fit: Record, words: str) -> bool:
    """What a fit decides for itself is not among its settings, but in its notes."""
    return any(words in note for note in (*fit._notes, *fit.data.notes))


def _freedom(fits: list[Record]) -> str:
    df = np.concatenate([fit.data.df[~np.isnan(fit.data.z)] for fit in fits if fit.data.df is not None])
    low, high = shown(np.nanmin(df)), shown(np.nanmax(df))
    return f"{low if low == high else f'{low} to {high}'} degrees of freedom"


def _model(result: Record, fit: Record) -> Iterator[str]:
    settings, row = result.settings, METHODS[result.method]
    if "model" in settings:
        yield "The tests were fitted with a custom PyMC model, in which each is either null or a signal."
        return
    yield from _across(result) if "across" in settings else [row.described(settings, cite)]
    if _noted(fit, "was fitted as it stands"):
        yield "The model's file had been edited, so this describes it only in outline."
    if settings.get("slab") == "heavy":
        yield "The signals' means were heavy-tailed."
    elif (slab := fit.priors.get("slab")) and not slab.startswith("Normal(0, "):
        scaled = ", at each scale" * row.fits_errors
        yield f"In place of the normal, the signals' means followed {slab}{scaled}."
    elif "slab" in settings and settings["null"] != "uncertain":
        yield "The signals' means were normal."
    if "covariates" in settings:
        yield f"The model had weights that depend on {printable(settings['covariates'])}."
    given = settings.get("priors")
    if changed := list(given) if isinstance(given, Mapping) else []:
        yield f"The default priors were changed for {joined(list(map(printable, changed)), 'and')}."
    elif "prior_p" in fit._curves:
        values, cdf = fit._curves["prior_p"]
        common = ", and allowed for common signals" * (given == "adaptive")
        yield f"The prior on the share of signals had a median of {np.interp(0.5, cdf, values):.2g}{common}."


def _across(result: Record) -> Iterator[str]:
    yield (
        f"The effects of one test in all levels of “{printable(result.settings['across'])}” were modelled "
        "together, as a point mass at zero and a mixture of multivariate normals whose covariances were "
        f"partly learned from the data {cite('urbut')}."
    )
    known, levels = result.data._noise_correlation, fits_of(result)[0].noise_correlation
    if "noise_correlation" in result.settings:
        source = "given"
    elif known is not None and levels is not None and levels.index.map(str).isin(known.index.map(str)).all():
        source = "known from the design"
    else:
        source = "estimated with the model"
    yield f"The correlation of the errors between those levels was {source}."


def _null(result: Record, fit: Record) -> Iterator[str]:
    settings = result.settings
    if "controls" in settings:
        count = counted(sum(one.data.m - one._tested for one in fits_of(result)), "test")
        yield (
            f"Each z was then recalibrated against a t distribution fitted to the {count} known to be null, "
            "allowing for the uncertainty of that fit; those could not be discoveries."
        )
    if "model" in settings or "controls" in settings:
        return
    found = f", which gave {normal(*result._null)}" if "null_sd" in result.estimates else ""
    if settings["null"] == "empirical":
        yield f"The null distribution of z was estimated from the middle of the data {cite('efron')}{found}."
    elif settings["null"] == "uncertain":
        yield f"The centre and the spread of the null were inferred with the other parameters{found}."
        if least := fit.priors.get("least_scale"):
            distance = fit.priors.get("least_distance")
            apart = f", or around two points at least {distance} from it" if distance else ""
            yield f"Signals were taken to lie around zero with a scale of at least {least}{apart}."
    elif settings["sigma"] == "estimate":
        yield "The variance of the null distribution was estimated with the other parameters."
    elif settings["sigma"] != 1:
        yield f"The null's spread was taken to be {shown(settings['sigma'])} times that of theory."
    else:
        yield "The null distribution was taken to be that of theory."


def _engine(fit: Record) -> Iterator[str]:
    if fit.trace is not None:
        yield sampled(fit.trace, fit.settings)
    elif fit.settings.get("engine") == "quadrature":
        yield "The posterior was computed by numerical integration."
    elif fit.settings.get("engine") == "mode":
        yield "The parameters were set at their posterior mode."


def _cut(result: Record, fits: list[Record]) -> str:
    settings = result.settings
    unit = "effect" if settings.get("effect_units") == "input" else "z"
    longest = "Discoveries were the longest list whose posterior expected"
    if "alpha" in settings:
        rule = f"Discoveries were the tests with an adjusted p-value of at most {settings['alpha']:g}"
    elif "controlled_fdr" in settings:
        level = f"at a false discovery rate of {settings['controlled_fdr']:g}"
        if "min_effect" in settings:
            null = f"a true |{unit}| of at most {settings['min_effect']:g} {cite('mccarthy')}"
            weighted = ", weighted by the covariates," * ("covariates" in settings)
            rule = f"Each test was of {null}, and those p-values{weighted} were cut by {_BH} {level}"
        elif all(map(_is_bh, fits)):
            rule = f"The model did not affect the list: it is that of {_BH} on the p-values, {level}"
        else:
            rule = f"The model's ranking gave each test a p-value, and the list was cut by {_BH} {level}"
        if "blocks" in settings:
            rule += f", with no test ranked by others of its own block ({printable(settings['blocks'])})"
    elif "fdr" in settings:
        rule = f"{longest} false discovery rate was at most {settings['fdr']:g}"
    elif "fsr" in settings:
        rule = f"{longest} rate of false signs {cite('stephens')} was at most {settings['fsr']:g}"
    else:
        least = shown(inclusion_threshold(settings.get("loss")))
        rule = f"Discoveries were the tests whose posterior probability of being a signal exceeded {least}"
    if "min_effect" in settings and "controlled_fdr" not in settings:
        rule += f", counting as a signal only a true |{unit}| above {settings['min_effect']:g}"
    return f"{rule}; this gave {result.rejected.sum():,}."


def _bound(result: Record) -> Iterator[str]:
    """What the shuffles add."""
    if (shuffles := result.data._shuffles) is None:
        return
    kind = f"random rotations of the samples {cite('langsrud')}" if shuffles.rotated else "shuffles"
    yield (
        f"From {shuffles.count:,} {kind}, a bound that holds for all sets of tests at once "
        f"{cite('meinshausen', 'blanchard')} showed at least {result.at_least_real():,} of these to have "
        "an effect, with 90% confidence."
    )


def _is_bh(fit: Record) -> bool:
    """Whether a list at a controlled FDR is that of the p-values under the fit's null, at every level."""
    (centre, sd), fit = fit._null, fit._as_fitted
    assert fit.adjusted_p is not None
    p = Problem(fit.data.z - centre, sd, given_p=fit.data.p if (centre, sd) == (0, 1) else None).p
    return np.allclose(bh(p).adjusted_p, fit.adjusted_p, rtol=1e-3, atol=1e-12, equal_nan=True)
