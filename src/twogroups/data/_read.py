"""Read test statistics from a file, a table in memory, or an object that holds one."""

import os
from typing import Any

from twogroups.data._objects import results_of
from twogroups.data._statistics import Statistics
from twogroups.data._wide import is_wide, stacked
from twogroups.data.cells import is_number
from twogroups.data.columns import interpret
from twogroups.data.formats import identify
from twogroups.data.tables import cells_of, is_file, reading, refuse_unused
from twogroups.messages import InputError, option, quoted

_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".parquet")


def read(
    source: Any,
    *,
    z: str | int | None = None,
    t: str | int | None = None,
    df: Any = None,
    p: str | int | None = None,
    log10p: str | int | None = None,
    chi2: str | int | None = None,
    f: str | int | None = None,
    lod: str | int | None = None,
    df2: str | float | None = None,
    one_sided: str | None = None,
    sign: str | int | None = None,
    effect: str | int | None = None,
    se: Any = None,
    label: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Statistics:
    """Read a table with one row for each test.

    The output of DESeq2, limma, PLINK and the other tools that the manual lists, and plain names such as
    z, t and df, p, or effect and se need no options. A tool's own p-value is used, with the sign of its
    effect. `Statistics.notes` tells what was used and what was left out.

    Parameters
    ----------
    source : path, "-", file object, table, DeseqStats or AnnData
        Delimited or aligned text (also gzip, bzip2, xz or zip), .xlsx or Parquet. "-" is standard input.
        A table may be of pandas, polars or Arrow. An AnnData needs the results of `rank_genes_groups`.
    z, t, p, log10p, chi2, f, lod : str or int, optional
        The column with the statistic, by name or by position counted from 1. Give one at most.
        `p` is two-sided and not adjusted; `log10p` is −log10 of it.
    df, df2 : str or float, optional
        The name of the column with the degrees of freedom, or one number for all rows. t, χ² and LOD scores
        need `df`; F needs `df` for its numerator and `df2` for its denominator.
    one_sided : {"greater", "less", "observed"}, optional
        Says that the p-values are one-sided, as in `Statistics.from_p`.
    sign : str or int, optional
        The column that gives each p-value its direction: signed numbers, + and -, or up and down.
    effect, se : str or int, optional
        The columns with the estimate and its standard error. If `se` is given and no other statistic,
        their ratio is the statistic. If `se` is a table or its path, `source` holds the effects, with a
        column for each condition, as in `Statistics.from_effects`.
    label : str or int, optional
        The column that names the rows.
    sep : str, optional
        The separator: one character, "tab", or "whitespace" for any run of blanks.
    decimal : {".", ","}, optional
    encoding : str, optional
        Such as "cp1251". UTF-8 and UTF-16 are recognised.
    sheet : str or int, optional
        The sheet of a workbook, by name or by position counted from 1.

    Returns
    -------
    Statistics

    Raises
    ------
    InputError
        If the table cannot be read, or can be read in two ways that differ.
    """
    roles = dict(z=z, t=t, df=df, p=p, log10p=log10p, sign=sign, effect=effect, se=se, label=label)
    roles |= dict(chi2=chi2, f=f, lod=lod, df2=df2, one_sided=one_sided)
    choices = {role: name for role, name in roles.items() if name is not None}
    if decimal not in (None, ".", ","):
        raise InputError(f"{option('decimal')} must be '.' or ',', not {quoted(decimal)}.")
    wanted = [each for role, each in choices.items() if role not in ("label", "one_sided")]
    name, path = identify(source) if is_file(source) else (None, None)
    if _is_table(se):
        others = {role: each for role, each in choices.items() if role not in ("se", "df")}
        refuse_unused("tables of effects and errors", **others, decimal=decimal)
        df = (
            float(df) if isinstance(df, str) and not _is_table(df) and is_number(df.replace(",", "?")) else df
        )
        fields = stacked(source, se, df, sep=sep, encoding=encoding, sheet=sheet)
        return Statistics(**fields, name=name, _path=path)
    with reading(source):
        if (cells := results_of(source)) is None:
            names = [each for each in wanted if isinstance(each, str)]
            cells = cells_of(source, names, sep=sep, encoding=encoding, sheet=sheet)
        else:
            refuse_unused(f"this {type(source).__name__}", sep=sep, encoding=encoding, sheet=sheet)
        return Statistics(**interpret(cells, choices, decimal), name=name, _path=path)


def _is_table(value: Any) -> bool:
    """Tell a table, or its path, from the name of a column."""
    if isinstance(value, str):
        return value.lower().endswith(_SUFFIXES) or (
            bool(os.path.splitext(value)[1]) and os.path.isfile(value)
        )
    return is_wide(value)
