"""From what the user gives to the complete arrays that the model takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from twogroups.data.cells import key
from twogroups.data.genotypes import _codes as codes, _crosses as crosses, _phenotypes as phenotypes, maps
from twogroups.data.genotypes._files import Panel, read_cells, read_panel, without_plink_marks
from twogroups.data.genotypes._filling import fill, selective_typing
from twogroups.data.genotypes._names import ID_NAMES, Roster
from twogroups.data.genotypes._variants import read_variants
from twogroups.data.tables import is_file
from twogroups.messages import InputError, counted, listed, named_rows, quoted

MOST_RELATED = 10_000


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
    kinship: np.ndarray | None = None


def read_map(given: Any) -> pd.DataFrame | None:
    """The map in a DataFrame or a file."""
    if given is None:
        return None
    if not is_file(given):
        return maps.from_table(given)
    cells = read_cells(given, ["chr", "chromosome"])
    return maps.from_table(cells.frame if cells.headed else maps.with_header(cells.frame))


def prepare(
    markers: Any,
    trait: Any,
    covariates: Any,
    table: Any,
    ignore: Any,
    marker_map: Any,
    components: int,
    kinship: Any = None,
    cross: str | None = None,
) -> Individuals:
    """The arguments are those of ``regress``; ``table`` is its ``phenotypes``."""
    if cross is not None and (not isinstance(cross, str) or cross not in crosses.KINDS):
        raise InputError(f"cross must be one of {listed(crosses.KINDS)}, as in R/qtl, not {cross!r}.")
    wanted = [trait] if isinstance(trait, str) and table is None else []
    panel = read_variants(markers) or read_panel(markers, wanted)
    panel.kind = "cross" if cross and panel.kind == "table" else panel.kind
    if ignore is not None and len(ignore) and not phenotypes.names_in(ignore):
        raise InputError(f"ignore must be a list of column names, not {ignore!r}.")
    named = [
        *phenotypes.names_in(trait, len(panel.markers)),
        *phenotypes.names_in(covariates, len(panel.markers)),
    ]
    if marker_map is not None:
        panel.marker_map = read_map(marker_map)
    roster = Roster(panel, named if table is None else [], markers)
    if table is not None:
        table = phenotypes.joined_table(table, roster, named, panel.turned)
    y, fixed, names, settings = _take_phenotypes(panel, roster, trait, covariates, table)
    has = {"the trait": np.isfinite(y), "a covariate": np.isfinite(fixed).all(axis=1)}
    if kinship is not None and (count := int((has["the trait"] & has["a covariate"]).sum())) > MOST_RELATED:
        raise InputError(
            f"kinship= takes at most {MOST_RELATED:,} individuals, and there are {count:,}: its time grows "
            "as their cube. Fit a subset, or give regress_summary the z of a mixed model."
        )
    related = None
    if kinship is not None and kinship is not True:
        related, kin = phenotypes.joined_kinship(kinship, roster)
        has["kinship"] = kin >= 0
    whole_table = panel.others is None and (isinstance(trait, str) or panel.name is not None)
    taken = [phenotypes.column_at(panel.markers, name) for name in phenotypes.names_in(ignore)]
    if panel.others is None:
        taken += [
            *roster.used,
            *(phenotypes.column_at(panel.markers, name) for name in named if table is None),
        ]
    values, labels = _take_markers(panel, taken, whole_table, cross)
    groups = _groups_on_x(panel, [table, roster.frame], settings["trait"])

    # Rows go first, so that all else is as if they had never been there.
    rows = np.logical_and.reduce(list(has.values()))
    lacking = " or ".join(part for part, there in has.items() if not there.all())
    if rows.sum() < 4:
        raise InputError(f"Only {counted(int(rows.sum()))} have the trait and all covariates. Give more.")
    if not rows.all():
        panel.notes.append(f"Left out {counted(int((~rows).sum()), 'individual')} without {lacking}.")
        values, y, fixed, groups = values[rows], y[rows], fixed[rows], groups[rows]
    if related is not None and not np.isfinite(related := related[np.ix_(kin[rows], kin[rows])]).all():
        where = named_rows(np.flatnonzero(rows)[~np.isfinite(related).all(axis=1)], panel.markers.index)
        raise InputError(f"The kinship matrix has missing values for {where}. Compute it again.")
    used = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
    _leave_out(panel, labels, used, ~used, "with no variation among these individuals")
    values = np.ascontiguousarray(values if used.all() else values[:, used])
    if np.isnan(values).any() or codes.is_partial(values).any():
        panel.warnings += selective_typing(np.isnan(values), y)
        fill(values := values.copy(), used, labels, panel, None if cross == "4way" else cross, groups)
    if np.ptp(groups):
        terms = groups[:, None] == np.unique(groups)
        fixed, names = np.hstack([fixed, terms]), names + [""] * terms.shape[1]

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
    return Individuals(values, y, fixed[:, kept], basis, used, labels, panel, settings, related)


def _take_phenotypes(
    panel: Panel, roster: Roster, trait: Any, covariates: Any, table: Any
) -> tuple[np.ndarray, np.ndarray, list[str], dict[str, Any]]:
    """The trait, the covariates' columns and their names, and the settings that record them."""
    named_from, individuals = roster.frame if table is None else table, panel.markers.index

    def column(name: str) -> pd.DataFrame:
        # A marker may be a covariate, to look for effects beside its own.
        home = panel.markers if name in panel.markers and name not in named_from else named_from
        return home.iloc[:, [phenotypes.column_at(home, name)]].reset_index(drop=True)

    def frame(given: Any, role: str) -> pd.DataFrame:
        if names := phenotypes.names_in(given, len(individuals)):
            return pd.concat(map(column, names), axis=1)
        return phenotypes.aligned(given, roster, role)

    own = frame(trait, "the trait")
    if own.shape[1] != 1:
        raise InputError(f"The trait must be one column, not {own.shape[1]}. Map each trait on its own.")
    title = own.columns[0] if isinstance(own.columns[0], str) else "trait"
    y = phenotypes.trait_values(own.iloc[:, 0].rename(title), individuals)
    absent = covariates is None or (isinstance(covariates, list | tuple) and not covariates)
    others = frame({} if absent else covariates, "the covariates")
    plink = panel.kind == "plink" or not {"#FID", "#IID", "FID"}.isdisjoint(named_from.columns)
    fixed, names = phenotypes.covariate_columns(others, individuals, plink)
    if panel.kind == "plink" and (table is not None or isinstance(trait, str)):
        before = np.isnan(y).sum() + np.isnan(fixed).sum()
        y, fixed = without_plink_marks(y), np.where(fixed == -9, np.nan, fixed)
        if np.isnan(y).sum() + np.isnan(fixed).sum() > before:
            panel.notes.append("Took −9 for a missing value, and 0 beside 1 and 2, as PLINK does.")
    return y, fixed, names, {"trait": title} | ({} if absent else {"covariates": list(map(str, others))})


def _take_markers(
    panel: Panel, taken: list[int], whole_table: bool, cross: str | None
) -> tuple[np.ndarray, pd.Index]:
    """The genotypes and their labels, less the columns ``taken``.

    In a ``whole_table``, other columns that are no markers are set aside too.
    """
    frame = panel.markers
    if whole_table:
        taken = taken + [j for j, name in enumerate(frame.columns) if key(name) in (*ID_NAMES, "fid", "")]
    if taken:
        frame = frame.iloc[:, np.delete(np.arange(frame.shape[1]), taken)]
    if frame.shape[1] == 0:
        raise InputError("No column is left for a marker. Give a column of genotypes for each.")
    labels, (values, foreign) = frame.columns, codes.dosages(frame, panel.kind == "cross")
    four_way = cross == "4way" or (panel.kind == "cross" and not cross and crosses.is_four_way(values))
    if not four_way:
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
        rarest = frame.loc[:, frame.columns == labels[foreign][0]].iloc[:, 0].value_counts().index[-1]
        raise InputError(
            f"Column {listed(labels[foreign], 5)} holds text that is no genotype of two alleles, such as "
            f"{quoted(rarest)}. Use numbers, A, H and B, or pairs such as AG; or leave it out with "
            "--ignore (ignore= in Python)."
        )
    if (huge := np.fmax(np.fmax.reduce(values, axis=0), -np.fmin.reduce(values, axis=0)) > 1e100).any():
        raise InputError(f"Marker {listed(labels[huge], 5)} has infinite values. Mark them as missing.")
    if panel.marker_map is not None:
        panel.marker_map = maps.for_markers(panel.marker_map, labels)
    if four_way:
        return _take_four_way(panel, values, labels)
    if panel.kind == "cross" and np.fmin.reduce(values, axis=None) >= 1 and np.isin(values, (4, 5)).any():
        # R/qtl's numbers for partial calls.
        values = np.select([values == 4, values == 5], [codes.NOT_LAST, codes.NOT_FIRST], values - 1)
    return values, labels


def _take_four_way(panel: Panel, values: np.ndarray, labels: pd.Index) -> tuple[np.ndarray, pd.Index]:
    alleles = crosses.four_way(values, labels, panel.marker_map)
    labels = pd.Index([f"{label}:{parent}" for label in labels for parent in ("AB", "CD")], dtype=object)
    if panel.marker_map is not None:
        panel.marker_map = panel.marker_map.iloc[np.arange(len(labels)) // 2].set_axis(labels)
    panel.notes.append(
        "Read the codes as those of a four-way cross. Each marker has two columns: the effect "
        "of B over A from one parent, and of D over C from the other."
    )
    return alleles, labels


def _groups_on_x(panel: Panel, tables: list[pd.DataFrame | None], trait: str) -> np.ndarray:
    """A number for each sex and direction of a cross. Genotypes on X would stand in for both."""
    columns: dict[str, np.ndarray] = {}
    if panel.kind == "cross" and panel.marker_map is not None and crosses.on_x(panel.marker_map).any():
        for table in (table for table in tables if table is not None):
            for name in table.columns:
                if key(name) in ("sex", "pgm") and key(name) != key(trait):
                    columns.setdefault(
                        key(name), table[name].astype(str).str.strip().str.lower().str[:1].to_numpy(str)
                    )
    if varied := [name for name, column in columns.items() if len(set(column)) > 1]:
        panel.notes.append(f"With markers on X, {' and '.join(varied)} joined the covariates, as in R/qtl.")
        return np.unique(np.array(list(columns.values())), axis=1, return_inverse=True)[1].ravel()
    return np.zeros(len(panel.markers), dtype=int)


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
    elif np.unique(y).size > 2 and (far := np.abs(residual) > 6 * residual.std()).any():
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
