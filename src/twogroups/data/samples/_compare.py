"""Compare the samples of each condition with the baseline's, by moderated t statistics."""

from typing import Any

import numpy as np
import pandas as pd

from twogroups.data import evidence
from twogroups.data.columns import about_groups
from twogroups.data.formats import identify, within_memory
from twogroups.data.samples._counts import are_counts, expressed, log_cpm
from twogroups.data.samples._design import Design, design_of
from twogroups.data.samples._linear import Rotations, least_squares
from twogroups.data.samples._matrix import Matrix, matrix_of
from twogroups.data.samples._sheet import sample_names, terms_of
from twogroups.data.samples._variances import variance_prior
from twogroups.data.tables import is_file
from twogroups.messages import InputError, counted, listed, named_rows
from twogroups.numerics import Floats

_MANY_SAMPLES = 500
# Rotated signals only loosen the bound. Those that pass Bonferroni's rule at this level are left out, which
# adds at most this to its risk.
_BEYOND_DOUBT = 1e-4


def compare_samples(
    source: Any, condition: Any, adjust: Any, samples: Any, baseline: Any, counts: bool | None
) -> evidence.Fields:
    """The fields of a `Statistics`; `Statistics.from_samples` describes the arguments."""
    with within_memory("If the samples are single cells, sum their counts by donor first."):
        matrix = matrix_of(source, "values")
        first, *others = terms_of(matrix, condition, adjust, samples)
        design = design_of(first, others, baseline)
        values, kept, made = _log_values(matrix, counts, design)
        fields = _statistics(matrix, values, kept, design, made)
    name, path = identify(source) if is_file(source) else (None, None)
    return fields | {"name": name, "_path": path}


def _log_values(matrix: Matrix, counts: bool | None, design: Design) -> tuple[Floats, np.ndarray, list[str]]:
    """The values of the rows that are kept, the mask of those, and how they were made."""
    values, names, labels = matrix.values, sample_names(matrix), matrix.rows.index
    if np.isposinf(values).any():
        rows = named_rows(np.flatnonzero(np.isposinf(values).any(axis=1)), labels)
        raise InputError(f"There are infinite values in {rows}. Correct them, or mark them as missing.")
    if np.isneginf(values).any():
        matrix.notes.append("Values of -inf, the logarithm of 0, are taken as missing.")
        values = np.where(np.isneginf(values), np.nan, values)
    _refuse_empty(np.isnan(values).all(axis=0), names, "values")
    counts = are_counts(values, counts, labels, names)
    shallow = counts and np.median(np.nansum(values, axis=0)) < 1e5
    cells = len(names) >= _MANY_SAMPLES and (shallow or np.mean(values == 0) > 0.5)
    if cells:
        matrix.warnings.append(
            f"The {len(names):,} samples look like single cells. Cells of one donor are not replicates, so "
            "differences between donors will pass for discoveries. Sum the counts by donor (pseudobulk), and "
            "give those sums as the samples."
        )
    if not counts:
        kept = ~np.isnan(values).all(axis=1)
        return values[kept], kept, ["The values were taken to be normalised and on a log scale already."]

    _refuse_empty(np.nansum(values, axis=0) == 0, names, "reads")
    kept = expressed(values, 0 if cells else design.smallest)
    if kept.sum() < 2:
        raise InputError(
            "The values are whole numbers, but as read counts they are too low to test. If they are not "
            "counts, give --no-counts (counts=False in Python). Single cells should be summed by donor."
        )
    _refuse_empty(np.nansum(values[kept], axis=0) == 0, names, "reads in the genes that have enough")
    made = (
        f"The values were taken as read counts. The {kept.sum():,} of {len(kept):,} genes with enough reads "
        "passed the filter (Chen, Lun and Smyth 2016), and were normalised by TMM (Robinson and Oshlack "
        "2010) and turned into log2 counts per million."
    )
    return log_cpm(values[kept]), kept, [made]


def _refuse_empty(empty: np.ndarray, names: pd.Index, what: str) -> None:
    if empty.any():
        raise InputError(f"These samples have no {what}: {listed(names[empty], 5)}. Leave them out.")


def _statistics(
    matrix: Matrix, values: Floats, kept: np.ndarray, design: Design, made: list[str]
) -> evidence.Fields:
    count = len(design.contrasts)
    effect, unscaled, (variance, *_), (df, *_) = map(
        np.array, zip(*(least_squares(values, design.matrix, n) for n in range(count)), strict=True)
    )
    if np.count_nonzero(variance > 0) < 2 or np.isnan(effect).all():
        raise InputError(
            "Fewer than two rows have replicates that differ, with values in both conditions, so the noise "
            "cannot be measured. Give all the rows, and samples that are not copies of each other."
        )
    if (constant := int(np.sum(variance[df > 0] == 0))) > 0.01 * len(df):
        matrix.warnings.append(
            f"In {counted(constant)} the replicates have exactly the same value, which distorts the errors "
            "of all rows. Drop the rows that were not detected, and leave gaps empty, not filled in."
        )
    mean = np.nanmean(values, axis=1)
    prior = variance_prior(variance, df, mean)
    variance, freedom = prior.moderate(variance, df)
    made += [
        design.sentence,
        "The statistics are moderated t (Smyth 2004), with a trend in the mean (Law et al. 2014).",
    ]

    columns = {"effect": effect / design.unit, "se": np.sqrt(variance * unscaled) / design.unit}
    columns |= {"df": freedom.clip(max=df.sum()), "mean": mean}
    table = pd.concat([matrix.rows] * count)
    table = table.rename(columns={name: f"input_{name}" for name in ("contrast", *columns)})
    if count > 1:
        table["contrast"] = np.repeat(design.contrasts, len(kept))
        matrix.warnings.append(
            f"{about_groups('contrast')}{count:,} groups ({listed(design.contrasts, 4)}), which are pooled: "
            'signals in one lower the bar in the others. To fit each apart, use by="contrast".'
        )
    for name, column in columns.items():
        full = np.full((count, len(kept)), np.nan)
        full[:, kept] = column
        table[name] = full.ravel()

    checks = evidence.Checks(table.index, notes=[*made, *matrix.notes], warnings=matrix.warnings)
    fields = evidence.of_effects(
        checks, *(table[name].to_numpy(copy=True) for name in ("effect", "se", "df"))
    )
    if gaps := np.count_nonzero(np.isnan(values).any(axis=1)):
        checks.notes.append(
            f"Values are missing in {counted(int(gaps))}. Each is tested on the samples that it has."
        )
    untested = np.isnan(fields["z"])
    checks.leave_out(untested, np.zeros(len(table)), "too few reads or values")
    inverse = np.linalg.pinv(design.matrix)[:count]
    inverse /= np.linalg.norm(inverse, axis=1, keepdims=True)
    correlation = pd.DataFrame(inverse @ inverse.T, design.contrasts, design.contrasts)
    rotated = (fields["p"] > _BEYOND_DOUBT / np.count_nonzero(~untested)).reshape(count, -1)[:, kept]
    return checks.finish(fields, "effect") | {
        "_cells": table,
        "_moderated": True,
        "_made": tuple(made),
        "_noise_correlation": correlation if count > 1 else None,
        "_rotations": Rotations(values, design.matrix, rotated, correlation.to_numpy(), prior, df.sum()),
    }
