"""The test statistics that every method starts from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from twogroups.data import evidence
from twogroups.data._arrays import as_floats, shared_labels
from twogroups.data._wide import is_wide, stacked
from twogroups.data.cells import position_of, typed, typed_frame
from twogroups.data.columns import about_groups, is_settled
from twogroups.data.evidence import Checks
from twogroups.data.samples import Rotations, Shuffles, compare_samples, given_shuffles, rotated_shuffles
from twogroups.messages import InputError, counted, printable, quoted
from twogroups.messages.console import encodable
from twogroups.numerics import TINY, Floats

# The fields that hold a float for each row.
VECTORS = ("z", "p", "effect", "se", "df", "_t", "_p_lower", "_p_upper")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Statistics:
    """One statistic for each test, on the scale of a standard normal z.

    Make one with `from_samples`, `from_z`, `from_t`, `from_p`, `from_effects`, `from_chi2`, `from_f`,
    `twogroups.read` or `twogroups.example`. It cannot be changed, and its arrays are read-only copies in the
    input's order.

    Attributes
    ----------
    z : ndarray
        NaN where a row is not a test, infinite where p is exactly 0, and |z| unless `signed`.
    p : ndarray or None
        The two-sided p-values that were given, or those of the given t. None for plain z.
        A p-value too small for a float is 0 here, and keeps its size in `z`.
    signed : bool
        Whether the direction of each effect is known.
    labels : pandas.Index
        The name of each row.
    effect, se : ndarray or None
        The estimates and their standard errors, where the input has them. None if the table's
        estimates are already shrunk, or are not those that its test is about.
    df : ndarray or None
        The degrees of freedom, if the tests are t tests: as given, or as a table's t and p imply.
    name : str or None
        The file or example that the data came from.
    notes : tuple of str
        Which columns were used, and which rows were left out.
    warnings : tuple of str
        Reasons for doubt, which a fit repeats among its own warnings.
    """

    z: Floats
    labels: pd.Index
    p: Floats | None = None
    signed: bool = True
    effect: Floats | None = None
    se: Floats | None = None
    df: Floats | None = None
    name: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    # The t statistics, where there is `df`.
    _t: Floats | None = None
    # The interval that a rounded or bounded p-value stands for; NaN where it is exact.
    _p_lower: Floats | None = None
    _p_upper: Floats | None = None
    # Whether the standard errors are known to be moderated.
    _moderated: bool = False
    # From `from_samples`: its methods in sentences, the correlation of its contrasts' noise, and the samples.
    _made: tuple[str, ...] = ()
    _noise_correlation: pd.DataFrame | None = None
    _rotations: Rotations | None = field(default=None, metadata={"saved": False})
    _shuffles: Shuffles | None = None
    # The tool that wrote the table, if it was recognised.
    _tool: str | None = None
    # A text file's cells are held as typed (`_verbatim`), so that they can be written back unchanged.
    _cells: pd.DataFrame | None = None
    _verbatim: bool = False
    _label_column: int | None = None
    _path: str | None = None

    def __post_init__(self) -> None:
        for name in VECTORS:
            values = getattr(self, name)
            if values is None:
                continue
            if not _is_frozen(values):
                values = as_floats(values, name)
                values.flags.writeable = False
                object.__setattr__(self, name, values)
            if len(values) != len(self.labels):
                raise InputError(f"{name} has {len(values):,} values for {len(self.labels):,} labels.")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come back writable from pickle and deepcopy.
        self.__dict__.update(state)
        self.__post_init__()

    @classmethod
    def from_samples(
        cls,
        values: Any,
        condition: Any,
        adjust: Any = None,
        *,
        samples: Any = None,
        baseline: Any = None,
        counts: bool | None = None,
    ) -> Self:
        """Compare samples by moderated t statistics with a trend in the mean, as limma does.

        A fit of these data shuffles the samples, and its result has ``at_least_real``. `table` has the
        columns ``effect``, ``se``, ``df`` and ``mean``.

        Parameters
        ----------
        values : array, table, path or AnnData
            Log values or raw counts, with a row for each test and a column for each sample; an AnnData has
            its samples in rows, as always. A row with missing values is tested on the samples that it has.
        condition : column name, or a value for each sample
            Levels, or a number. With more than two levels, each is compared with the baseline, in one long
            table whose column ``contrast`` is for ``by=`` or ``across=``.
        adjust : column name or list of them, a value for each sample, or a DataFrame or dict, optional
            Batches, pairs or numbers. Whole numbers are levels if they run 1, 2, 3, ... and each repeats, or
            if their column is called batch, pair, donor or the like. The notes say which was assumed.
        samples : table or path, optional
            A row for each sample, with its name in any column or in the index. The default is an AnnData's
            ``obs``. Samples that have names are matched by them; plain values go by position.
        baseline : optional
            The default is a level with a name such as control or WT, or else the first in order. Giving one
            makes the condition's numbers levels.
        counts : bool, optional
            Whether to filter, normalise and log the values, as edgeR does. By default, if all are whole.
        """
        return cls(**compare_samples(values, condition, adjust, samples, baseline, counts))

    @classmethod
    def from_z(cls, z: ArrayLike, *, labels: Any = None) -> Self:
        """Take statistics that are normal with mean 0 under the null.

        Parameters
        ----------
        z : array_like of shape (n,)
            NaN, None and masked entries are missing: they keep their row, and are not tests.
        labels : sequence, optional
            A name for each row. The default is the index of a Series, or else 0, 1, 2, ...
        """
        values = as_floats(z, "z")
        return cls(**Checks(shared_labels(labels, len(values), z=z)).finish(evidence.of_z(values), "z"))

    @classmethod
    def from_t(cls, t: ArrayLike, df: ArrayLike, *, labels: Any = None) -> Self:
        """Take t statistics. Each becomes the z with the same tail probability, Φ⁻¹(F(t; df)).

        Parameters
        ----------
        t : array_like of shape (n,)
        df : float or array_like of shape (n,)
            Positive degrees of freedom, which need not be whole.
        labels : sequence, optional
            As in `from_z`.
        """
        values = as_floats(t, "t")
        freedom = as_floats(df, "df", len(values))
        checks = Checks(shared_labels(labels, len(values), t=t, df=df))
        return cls(**checks.finish(evidence.of_t(checks, values, freedom), "t", "df"))

    @classmethod
    def from_p(
        cls, p: ArrayLike, sign: ArrayLike | None = None, *, labels: Any = None, one_sided: str | None = None
    ) -> Self:
        """Take two-sided p-values, before any adjustment. Each becomes |z| = −Φ⁻¹(p/2).

        Parameters
        ----------
        p : array_like of shape (n,)
            A value too small for a float keeps its size if given as ``decimal.Decimal("1e-400")``.
        sign : array_like of shape (n,), optional
            Numbers with the sign of each effect, such as the effects themselves. 0 counts as positive.
        labels : sequence, optional
            As in `from_z`.
        one_sided : {"greater", "less", "observed"}, optional
            Says that the p-values are one-sided: for a positive effect, for a negative one, or each for the
            side on which its effect fell. They are made two-sided.
        """
        evidence.check_side(one_sided, sign is not None)
        values = as_floats(p, "p")
        checks = Checks(shared_labels(labels, len(values), p=p, sign=sign))
        far = np.flatnonzero(values < TINY)
        exact = list(np.asarray(p)[far]) if len(far) else []
        fields = evidence.of_p(checks, values, far, exact)
        if one_sided:
            fields = evidence.of_one_side(checks, fields, one_sided)
        else:
            fields |= evidence.intervals(fields)
            evidence.describe_intervals(checks, fields)
        return cls(**checks.finish(_directed(checks, fields, sign), "p"))

    @classmethod
    def from_chi2(
        cls, chi2: ArrayLike, df: ArrayLike, sign: ArrayLike | None = None, *, labels: Any = None
    ) -> Self:
        """Take χ² statistics. Each becomes the |z| with the same p-value.

        Parameters
        ----------
        chi2 : array_like of shape (n,)
            For LOD scores, pass 2 ln(10) times the score.
        df : float or array_like of shape (n,)
        sign, labels : optional
            As in `from_p`.
        """
        values = as_floats(chi2, "chi2")
        checks = Checks(shared_labels(labels, len(values), chi2=chi2, df=df, sign=sign))
        fields = evidence.of_chi2(checks, values, as_floats(df, "df", len(values)))
        return cls(**checks.finish(_directed(checks, fields, sign), "chi2", "df"))

    @classmethod
    def from_f(
        cls, f: ArrayLike, df: ArrayLike, df2: ArrayLike, sign: ArrayLike | None = None, *, labels: Any = None
    ) -> Self:
        """Take F statistics. Each becomes the |z| with the same p-value.

        Parameters
        ----------
        f : array_like of shape (n,)
        df, df2 : float or array_like of shape (n,)
            The degrees of freedom of the numerator, and of the denominator.
        sign, labels : optional
            As in `from_p`.
        """
        values = as_floats(f, "f")
        checks = Checks(shared_labels(labels, len(values), f=f, df=df, df2=df2, sign=sign))
        freedoms = as_floats(df, "df", len(values)), as_floats(df2, "df2", len(values))
        fields = evidence.of_f(checks, values, *freedoms)
        return cls(**checks.finish(_directed(checks, fields, sign), "f", "df", "df2"))

    @classmethod
    def from_effects(cls, effect: Any, se: Any, df: Any = None, *, labels: Any = None) -> Self:
        """Take estimates and their standard errors. Their ratio is t if `df` is given, and else z.

        Parameters
        ----------
        effect : array_like of shape (n,)
            Estimates that are 0 under the null: log odds ratios, not odds ratios. A table or a matrix with a
            column for each condition is stacked, for ``across=``. Then `se` and `df` are each a table, which
            is joined by name, or a number for each condition, or one for all.
        se : float or array_like of shape (n,)
            A row whose standard error is 0 or infinite is left out, with a warning.
        df : float or array_like of shape (n,), optional
        labels : sequence, optional
            As in `from_z`.
        """
        if is_wide(effect):
            return cls(**stacked(effect, se, df, labels))
        values = as_floats(effect, "effect")
        errors = as_floats(se, "se", len(values))
        freedom = None if df is None else as_floats(df, "df", len(values))
        checks = Checks(shared_labels(labels, len(values), effect=effect, se=se, df=df))
        roles = ("effect", "se") if df is None else ("effect", "se", "df")
        return cls(**checks.finish(evidence.of_effects(checks, values, errors, freedom), *roles))

    @cached_property
    def m(self) -> int:
        """The number of tests: rows that are not missing or left out."""
        return len(self.z) - int(np.count_nonzero(np.isnan(self.z)))

    @cached_property
    def table(self) -> pd.DataFrame | None:
        """A copy of every column of the input, row for row; None if the input was not a table.

        A file's columns are numbers here, except labels and any that would lose something, as 007 would.
        """
        if self._cells is None:
            return None
        return typed_frame(self._cells, self._label_column) if self._verbatim else self._cells.copy()

    def _subset(self, rows: np.ndarray) -> Self:
        """Return the rows at these positions, or under this mask. Notes and warnings stay the whole's."""
        fields = {name: values[rows] for name in VECTORS if (values := getattr(self, name)) is not None}
        for values in fields.values():
            values.flags.writeable = False
        cells = None if self._cells is None else self._cells.iloc[rows]
        shuffles = self._shuffles and self._shuffles.take(rows)
        # Joint tests among signed ones, as PLINK's GENO_2DF, have no direction.
        unknown = any(warning.startswith("The direction is missing") for warning in self.warnings)
        signed = self.signed and not (unknown and not (fields["z"] < 0).any())
        rest = {"labels": self.labels[rows], "signed": signed, "_cells": cells, "_shuffles": shuffles}
        return replace(self, **fields, **rest, _rotations=None)

    def _column(self, name: object, option: str) -> pd.Series:
        """Return one column of `table`, indexed 0, 1, 2, ... `option` is the argument that named it."""
        if self._cells is None:
            raise InputError(
                f"{option}={quoted(name)} names a column, but the data are not a table. "
                "Pass a file or a DataFrame that has this column."
            )
        cells, index = self._cells, self._cells.index
        if name not in list(cells.columns) and name is not None and name in index.names:
            return pd.Series(index.get_level_values(name))
        position = position_of(cells.columns, name, option)
        if not self._verbatim:
            return cells.iloc[:, position].reset_index(drop=True).copy()
        return typed(cells, position, self._label_column).to_pandas().rename(cells.columns[position])

    def _apart(self, name: object) -> Self:
        """Return the data without the warnings of pooled groups that a fit by the column `name` settles."""
        settled = [about_groups(name)]
        if self._cells is not None and name in list(self._cells.columns):
            for other, column in self._cells.items():
                warned = any(warning.startswith(about_groups(other)) for warning in self.warnings)
                if warned and other != name and is_settled(column, self._column(name, "by")):
                    settled.append(about_groups(other))
        return replace(self, warnings=tuple(w for w in self.warnings if not w.startswith(tuple(settled))))

    def __len__(self) -> int:
        return len(self.z)

    def _headline(self) -> str:
        source = "" if self.name is None else f" of {printable(self.name)}"
        left_out = f", {counted(len(self) - self.m)} left out" if self.m < len(self) else ""
        return f"Statistics{source}: {counted(self.m, 'test')}{'' if self.signed else ', unsigned'}{left_out}"

    def __repr__(self) -> str:
        return encodable(f"<{self._headline()}>")

    def _repr_html_(self) -> str:
        columns = {name: getattr(self, name) for name in ("effect", "se", "z", "p")}
        head = pd.DataFrame({k: v[:5] for k, v in columns.items() if v is not None}, index=self.labels[:5])
        remarks = "".join(f"<li>{escape(line)}</li>" for line in self.notes + self.warnings)
        # The classes stop a notebook from typesetting a label between dollar signs.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(self._headline())}</b>'
            f"<ul>{remarks}</ul>{head.to_html(escape=True)}</div>"
        )


def with_shuffles(
    data: Statistics, shuffled: Any = None, seed: int | np.random.Generator | None = None
) -> Statistics:
    """Return the data with the counts of the user's shuffles, or else of their own samples' rotations.

    Without a seed the rotations are always the same, so that the bound is too.
    """
    if shuffled is not None:
        return replace(data, _shuffles=given_shuffles(data.z, data.labels, shuffled), _rotations=None)
    if data._rotations is None:
        return data
    shuffles = rotated_shuffles(data.z, data._rotations, np.random.default_rng(0 if seed is None else seed))
    return replace(data, _shuffles=shuffles, _rotations=None)


def _directed(checks: Checks, fields: evidence.Fields, sign: ArrayLike | None) -> evidence.Fields:
    if sign is None:
        return fields
    values = as_floats(sign, "sign", len(checks.labels))
    if evidence.ratio_kind(values, None, fields["z"], signed=False):
        checks.warnings.append(
            "sign seems to hold ratios, such as odds ratios, so below 1 counts as negative."
        )
        values -= 1
    return evidence.with_sign(checks, fields, values)


def _is_frozen(values: object) -> bool:
    """Tell whether `values` is a float vector that nobody can write to, even through another view."""
    return (
        type(values) is np.ndarray
        and values.dtype == np.float64
        and values.ndim == 1
        and values.flags.owndata
        and not values.flags.writeable
    )
