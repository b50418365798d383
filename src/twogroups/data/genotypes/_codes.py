"""Turn the cells of a table into numbers of alleles."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from twogroups.data.cells import is_missing, is_number, text_of
from twogroups.messages import InputError, named_rows, quoted

# Beside the usual marks of a missing value.
_UNCALLED = {"./.", ".|.", "NN", "N/N", "N", "U", "00", "??"}
# A partial call rules out one homozygote. Until it is filled, it holds its mean in an intercross.
NOT_FIRST, NOT_LAST = 4 / 3, 2 / 3
_CROSS = {"A": 0.0, "H": 1.0, "B": 2.0, "C": NOT_FIRST, "D": NOT_LAST}
_PAIR = re.compile(r"(?:NOT )?([A-Z])[/|: ]?([A-Z])|(\d)[/|](\d)")
# A single base is a homozygote, as in inbred lines. HapMap has IUPAC's letters for heterozygotes too.
_BASES = {base: 2 * base for base in "ACGT"}
_IUPAC = _BASES | {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}


def is_partial(values: np.ndarray) -> np.ndarray:
    return (values == NOT_FIRST) | (values == NOT_LAST)


def dosages(frame: pd.DataFrame, cross: bool = False, by_rows: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The cells as numbers, individuals by markers, NaN where missing; and which markers hold other text.

    Numbers stay as they are. A, H and B are 0, 1 and 2. Pairs such as AG, A/G or 0/1 count the allele
    that sorts last. With ``by_rows``, ``frame`` is text with a row for each marker.
    """
    numeric = np.array([dtype.kind in "fiub" for dtype in frame.dtypes])
    foreign = np.zeros(numeric.size, dtype=bool)
    if numeric.all():
        plain = all(isinstance(dtype, np.dtype) for dtype in frame.dtypes)
        return frame.to_numpy(float) if plain else frame.to_numpy(float, na_value=np.nan), foreign
    values = np.empty(frame.shape)
    values[:, numeric] = frame.iloc[:, numeric].to_numpy(float, na_value=np.nan)

    # A table of millions of cells has few different ones, and each is read once.
    texts = np.flatnonzero(~numeric)
    chunks = [chunk.cast(pa.large_string()) for j in texts for chunk in text_of(frame.iloc[:, j]).chunks]
    encoded = pa.chunked_array(chunks, pa.large_string()).fill_null("").dictionary_encode().combine_chunks()
    words = np.array(
        [" ".join(word.split()).upper() for word in encoded.dictionary.to_pylist()], dtype=object
    )
    codes = encoded.indices.to_numpy().reshape(len(texts), len(frame))
    # The two lines of a cross have the same letters at every marker, and N may be one of them.
    lines = _alleles([word for word in words if word not in _UNCALLED]) if cross else []
    uncalled = _UNCALLED - {"NN"} if "N" in lines else _UNCALLED
    absent = np.array([is_missing(word) or word in uncalled for word in words], dtype=bool)
    number = np.array([_number(word) for word in words])
    number[absent] = np.nan
    letters = np.isnan(number) & ~absent
    crossed = bool({"H", "B"} & set(words)) or (cross and set(words[letters]) <= _CROSS.keys())
    if by_rows:
        frame, values, codes = frame.T, values.T, codes.T
        texts, foreign = np.arange(len(codes)), np.zeros(len(codes), dtype=bool)

    for j, column in zip(texts, codes, strict=True):
        values[:, j] = number[column]
        if not (worded := letters[column]).any():
            continue
        if worded.sum() < np.isfinite(values[:, j]).sum():
            row = int(np.argmax(worded))
            raise InputError(
                f"In {named_rows([row], frame.index)}, column {quoted(frame.columns[j])} holds "
                f"{quoted(frame.iloc[row, j])} among numbers. Correct it, or write NA if it is missing."
            )
        used, where = np.unique(column[worded], return_inverse=True)
        if crossed and set(words[used]) <= _CROSS.keys():
            counts: list[float] | None = [_CROSS[call] for call in words[used]]
        else:
            counts = _counts([(_IUPAC if by_rows else _BASES).get(call, call) for call in words[used]], lines)
        foreign[j] = counts is None or np.isfinite(values[:, j]).any()
        values[worded, j] = np.nan if counts is None else np.array(counts)[where]
    return values, foreign


def _number(word: str) -> float:
    return float(word.replace("−", "-").replace(",", ".")) if is_number(word) else np.nan


def _pair(call: str) -> list[str]:
    return list(filter(None, match.groups())) if (match := _PAIR.fullmatch(call)) else []


def _alleles(calls: list[str]) -> list[str]:
    return sorted({allele for call in calls if not is_missing(call) for allele in _pair(call)})


def _counts(calls: list[str], lines: list[str]) -> list[float] | None:
    """The number that each of one marker's calls stands for, or None if they are not genotypes."""
    alleles = lines if len(lines) == 2 else _alleles(calls)
    if not all(map(_pair, calls)) or len(alleles) > 2:
        return None
    counts = [float(_pair(call).count("B" if alleles == ["A"] else alleles[-1])) for call in calls]
    partial = {0.0: NOT_FIRST, 1.0: np.nan, 2.0: NOT_LAST}
    return [partial[n] if call.startswith("NOT ") else n for call, n in zip(calls, counts, strict=True)]


def unlike_genotypes(values: np.ndarray) -> np.ndarray:
    """Among columns that are mostly genotypes, those that are not, such as another trait."""
    low, high = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    for least, most in (0, 2), (-1, 1), (1, 3):
        outside = (low < least - 0.01) | (high > most + 0.01)
        if outside.mean() <= 0.5:
            break
    else:
        return np.zeros(values.shape[1], dtype=bool)
    top = np.where(is_partial(values[:200]), 1, values[:200])
    fractional = (np.ceil(top) > top).sum(axis=0) > 0.75 * np.isfinite(top).sum(axis=0)
    return outside | (fractional & (fractional.mean() < 0.1))


def refuse_missing_codes(values: np.ndarray, labels: pd.Index) -> None:
    """A −9 among genotypes would pass for a large dose."""
    if np.fmin.reduce(values, axis=None) >= 0 and np.fmax.reduce(values, axis=None) <= 2:
        return
    for code in -9, -1, -99, -999, -127, 9, 99:
        coded = values == code
        suspects = np.flatnonzero(coded.any(axis=0))
        rest = np.where(coded[:, suspects], 0, values[:, suspects])
        if suspects.size and not ((rest < 0) | (rest > 2)).any() and (code != -1 or (rest == 2).any()):
            raise InputError(
                f"Marker {quoted(labels[suspects[0]])} holds {code} among genotypes from 0 to 2. "
                "If that marks a missing genotype, write NA or NaN in its place."
            )
