"""From what the user gives to the complete arrays that the model takes."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from twogroups.data.cells import key
from twogroups.data.genotypes import _codes as codes, _phenotypes as phenotypes, maps
from twogroups.data.genotypes._files import Panel, is_file, read_cells, read_panel, without_plink_marks
from twogroups.data.genotypes._filling import fill, selective_typing
from twogroups.messages import InputError, counted, listed, named_rows, quoted


@dataclass
class Individuals:
    """``markers`` has only the columns that are ``used``; ``labels`` and the map have all."""

    markers: np.ndarray
    trait: np.ndarray
    covariates: np.ndarray
    # An orthonormal basis of the intercept and the covariates.
    basis: np.ndarray
    used: np.ndarray
    labels: pd.Index
    panel: Panel
    settings: dict[str, Any]


def read_map(given: Any) -> pd.DataFrame | None:
    """The map in a DataFrame or a file."""
    if given is None:
        return None
    return maps.from_table(read_cells(given, ["chr", "chromosome"]).frame if is_file(given) else given)


def prepare(
    markers: Any, trait: Any, covariates: Any, table: Any, ignore: Any, marker_map: Any, components: int
) -> Individuals:
    """The arguments are those of ``regress``; ``table`` is its ``phenotypes``."""
    panel = read_panel(markers, [trait] if isinstance(trait, str) and table is None else [])
    if ignore is not None and len(ignore) and not phenotypes.names_in(ignore):
        raise InputError(f"ignore must be a list of column names, not {ignore!r}.")
    named = [
        *phenotypes.names_in(trait, len(panel.markers)),
        *phenotypes.names_in(covariates, len(panel.markers)),
    ]
    if marker_map is not None:
        panel.marker_map = read_map(marker_map)
    y, fixed, names, settings = _take_phenotypes(panel, trait, covariates, table, named)
    whole_table = panel.others is None and (isinstance(trait, str) or panel.name is not None)
    values, labels = _take_markers(panel, [] if table is not None else named, ignore, whole_table)

    # Rows go first, so that all else is as if they had never been there.
    rows = np.isfinite(y) & np.isfinite(fixed).all(axis=1)
    if rows.sum() < 4:
        raise InputError(f"Only {counted(int(rows.sum()))} have the trait and all covariates. Give more.")
    if not rows.all():
        lacking = "the trait" if np.isfinite(y).sum() == rows.sum() else "the trait or a covariate"
        panel.notes.append(f"Left out {counted(int((~rows).sum()), 'individual')} without {lacking}.")
        values, y, fixed = values[rows], y[rows], fixed[rows]
    used = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
    _leave_out(panel, labels, used, ~used, "with no variation among these individuals")
    values = np.ascontiguousarray(values if used.all() else values[:, used])
    if np.isnan(values).any():
        panel.warnings += selective_typing(np.isnan(values), y)
        values, where = values.copy(), None if panel.marker_map is None else panel.marker_map[used]
        notes, warnings = fill(values, labels[used], where, panel.kind == "cross")
        panel.notes += notes
        panel.warnings += warnings

    if components:
        fixed = np.hstack([fixed, phenotypes.principal_components(values, components)])
        names, settings = names + [""] * components, settings | {"components": components}
    kept, basis = phenotypes.independent(fixed)
    if idle := [name for name, adds in zip(names, kept, strict=True) if name and not adds]:
        panel.notes.append(f"Left out covariate {listed(idle)}: constant, or fixed by the others.")
    _check_trait(panel, y, basis, np.flatnonzero(rows))
    _check_sex(panel, basis, rows)
    if kept.any():
        explained = np.square(basis[:, 1:].T @ values).sum(axis=0) / len(y) > (1 - 1e-8) * values.var(axis=0)
        gone = np.zeros_like(used)
        gone[used] = explained
        used = used & ~gone
        _leave_out(panel, labels, used, gone, "that the covariates determine")
        values = values[:, ~explained] if explained.any() else values
    return Individuals(values, y, fixed[:, kept], basis, used, labels, panel, settings)


def _take_phenotypes(
    panel: Panel, trait: Any, covariates: Any, table: Any, named: list[str]
) -> tuple[np.ndarray, np.ndarray, list[str], dict[str, Any]]:
    """The trait, the covariates' columns and their names, and the settings that record them."""
    source = panel.markers if panel.others is None else panel.others
    named_from, individuals = source, phenotypes.with_ids(source).index
    order_of = partial(phenotypes.order_of, source.index, individuals, panel.name is not None)
    if table is not None:
        if not named:
            raise InputError("phenotypes is a table to take named columns from. Give the trait as a name.")
        table = read_cells(table, named).frame if is_file(table) else table
        if not isinstance(table, pd.DataFrame):
            raise InputError(f"phenotypes must be a DataFrame or a file, not a {type(table).__name__}.")
        table = phenotypes.with_ids(table)
        named_from = phenotypes.aligned(table, order_of(table, []), "phenotypes")
        if individuals.equals(pd.RangeIndex(len(source))) and table.index.dtype.kind not in "iu":
            panel.warnings.append(
                "The genotypes do not name their individuals, so the phenotypes were matched by position. "
                "If their order may differ, give the genotypes a column IID."
            )

    def column(name: str) -> pd.DataFrame:
        # A marker may be a covariate, to look for effects beside its own.
        home = panel.markers if name in panel.markers and name not in named_from else named_from
        return home.iloc[:, [phenotypes.column_at(home, name)]].reset_index(drop=True)

    def frame(given: Any, role: str) -> pd.DataFrame:
        if names := phenotypes.names_in(given, len(source)):
            return pd.concat(map(column, names), axis=1)
        return phenotypes.aligned(given, order_of(given, [table, trait, covariates]), role)

    own = frame(trait, "the trait")
    if own.shape[1] != 1:
        raise InputError(f"The trait must be one column, not {own.shape[1]}. Map each trait on its own.")
    title = own.columns[0] if isinstance(own.columns[0], str) else "trait"
    y = phenotypes.as_floats(own.iloc[:, 0].rename(title), individuals)
    absent = covariates is None or (isinstance(covariates, list | tuple) and not covariates)
    others = frame({} if absent else covariates, "covariates")
    fixed, names = phenotypes.covariate_columns(others, individuals)
    if panel.kind == "plink" and table is not None:
        before = np.isnan(y).sum() + np.isnan(fixed).sum()
        y, fixed = without_plink_marks(y), np.where(fixed == -9, np.nan, fixed)
        if np.isnan(y).sum() + np.isnan(fixed).sum() > before:
            panel.notes.append("Took −9 for a missing value, and 0 beside 1 and 2, as PLINK does.")
    return y, fixed, names, {"trait": title} | ({} if absent else {"covariates": list(map(str, others))})


def _take_markers(
    panel: Panel, named: list[str], ignore: Any, whole_table: bool
) -> tuple[np.ndarray, pd.Index]:
    """The genotypes and their labels. In a ``whole_table``, columns that are no markers are set aside."""
    frame = panel.markers
    taken = phenotypes.names_in(ignore) + (named if panel.others is None else [])
    if taken:
        frame = frame.iloc[
            :, np.delete(np.arange(frame.shape[1]), [phenotypes.column_at(frame, n) for n in taken])
        ]
    if whole_table:
        frame = frame.iloc[:, [name not in phenotypes.ID_NAMES for name in phenotypes.column_keys(frame)]]
    if frame.shape[1] == 0:
        raise InputError("No column is left for a marker. Give a column of genotypes for each.")
    labels, (values, foreign) = frame.columns, codes.dosages(frame)
    if panel.kind == "cross" and np.fmin.reduce(values, axis=None) >= 1:
        # In R/qtl's numbers, 4 and 5 rule out only one genotype of three.
        values = np.where(values > 3, np.nan, values)
    codes.refuse_missing_codes(values, labels)

    if whole_table:
        keep = ~foreign
        keep[keep] = (
            ~codes.unlike_genotypes(values if keep.all() else values[:, keep]) if keep.any() else False
        )
        reason = "they do not hold genotypes like the rest"
        if panel.marker_map is not None:
            keep, reason = maps.is_mapped(panel.marker_map, labels), "they are not in the map"
        if not keep.any():
            raise InputError(f"No column is a marker: {reason}. The first are {listed(labels, 5)}.")
        if not keep.all():
            panel.warnings.append(
                f"These columns were not taken for markers, since {reason}: {listed(labels[~keep], 8)}. "
                "Name them as covariates, or with --ignore (ignore= in Python)."
            )
            labels, values, foreign = labels[keep], values[:, keep], foreign[keep]
        panel.notes.append(
            f"The markers are {counted(len(labels), 'column')}, "
            f"from {quoted(labels[0])} to {quoted(labels[-1])}."
        )
    if foreign.any():
        raise InputError(
            f"Column {listed(labels[foreign], 5)} holds text that is no genotype of two alleles. Use "
            "numbers, A, H and B, or pairs such as AG; or leave it out with --ignore (ignore= in Python)."
        )
    if (huge := np.fmax(np.fmax.reduce(values, axis=0), -np.fmin.reduce(values, axis=0)) > 1e100).any():
        raise InputError(f"Marker {listed(labels[huge], 5)} has infinite values. Mark them as missing.")
    if panel.marker_map is not None:
        panel.marker_map = maps.for_markers(panel.marker_map, labels)
    return values, labels


def _leave_out(panel: Panel, labels: pd.Index, used: np.ndarray, gone: np.ndarray, why: str) -> None:
    if not used.any():
        raise InputError(f"There are only markers {why}. Check the genotypes.")
    if gone.any():
        panel.warnings.append(
            f"Left out {counted(int(gone.sum()), 'marker')} {why}: {listed(labels[gone], 10)}."
        )


def _check_trait(panel: Panel, y: np.ndarray, basis: np.ndarray, rows: np.ndarray) -> None:
    if len(y) - basis.shape[1] < 3:
        raise InputError(f"{len(y)} individuals are too few for so many covariates. Use fewer of those.")
    if np.ptp(y) == 0:
        raise InputError("The trait is the same in every individual, so there is nothing to map.")
    centred = y - y.mean()
    residual = centred - basis @ (centred @ basis)
    if residual.std() < 1e-7 * centred.std():
        raise InputError("The covariates determine the trait, so there is nothing to map. Leave some out.")
    rest = y[y > y.min()]
    if y.min() in (-9, -99, -999) and rest.min() - y.min() > 3 * rest.std():
        panel.warnings.append(
            f"The trait is {y.min():g} in {counted(len(y) - len(rest), 'individual')}, far below all others. "
            "If that marks a missing value, write NA or NaN in its place."
        )
    elif np.unique(y).size == 2:
        panel.notes.append("The trait has two values, so effects are on the scale of their share.")
    elif (far := np.abs(residual) > 6 * residual.std()).any():
        panel.warnings.append(
            "The trait is over 6 standard deviations from its mean in "
            f"{named_rows(rows[far], panel.markers.index)}. "
            "Any rare allele there will look like a cause. Check those values, or transform the trait."
        )


def _check_sex(panel: Panel, basis: np.ndarray, rows: np.ndarray) -> None:
    """Genotypes on X tell the sexes apart, and so they stand in for any difference between them."""
    if panel.marker_map is None or panel.others is None:
        return
    on_x = panel.marker_map["chromosome"].astype(str).str.fullmatch("(?i)(chr)?(x|23)").any()
    for name, column in panel.others.items():
        sex = pd.factorize(column[rows])[0].astype(float)
        if on_x and key(name) == "sex" and sex.max() > 0 and (sex - basis @ (sex @ basis)).std() > 0.1:
            panel.warnings.append(
                "There are both sexes, and markers on X. If the trait differs between the sexes, X can get a "
                f"false set: add {quoted(name)} to the covariates."
            )
