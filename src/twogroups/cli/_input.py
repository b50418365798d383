"""The arguments that say where the data are and how to read them."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from twogroups.data import Statistics

# One flag for each option of `twogroups.read`: its placeholder and its help.
_COLUMNS = {
    "z": ("COLUMN", "z statistics"),
    "t": ("COLUMN", "t statistics"),
    "df": ("COLUMN|N", "degrees of freedom: a column's name, or one number for all rows"),
    "p": ("COLUMN", "two-sided p-values, not adjusted"),
    "log10p": ("COLUMN", "-log10 of such p-values"),
    "one_sided": (
        "SIDE",
        "the p-values are one-sided: greater, less, or observed (each on its effect's side)",
    ),
    "chi2": ("COLUMN", "chi-square statistics, with --df"),
    "lod": ("COLUMN", "LOD scores, with --df"),
    "f": ("COLUMN", "F statistics, with --df for the numerator and --df2"),
    "df2": ("COLUMN|N", "the degrees of freedom of F's denominator"),
    "sign": ("COLUMN", "the direction of each p-value: signed numbers, + and -, or up and down"),
    "effect": ("COLUMN", "estimates"),
    "se": (
        "COLUMN|FILE",
        "their standard errors; a file, if FILE has a column of effects for each condition",
    ),
    "label": ("COLUMN", "the names of the rows"),
}
_FORMAT = {
    "sep": ("CHAR", "the separator: one character, 'tab' or 'whitespace'"),
    "decimal": ("CHAR", "the decimal mark: '.' or ','"),
    "encoding": ("NAME", "the text encoding, such as cp1251"),
    "sheet": ("NAME", "the sheet of a workbook"),
}
_SAMPLES = {
    "samples": ("SHEET", "a table with a row for each sample; an .h5ad file has its own"),
    "condition": ("COLUMN", "the sheet's column to test: levels, or a number"),
    "adjust": ("A,B", "its columns to adjust for: batches, pairs or numbers"),
    "baseline": ("LEVEL", "the level that the others are compared with"),
}


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add FILE, --example and the options for reading a file."""
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="a table with one row for each test: text, gzip, .xlsx or Parquet; - for standard input",
    )
    parser.add_argument(
        "--example", metavar="NAME", help="a bundled study in place of FILE: yeast, leukemia or hyper"
    )
    group = parser.add_argument_group(
        "starting from the samples", "FILE then holds counts or log values, with a column for each sample."
    )
    for name, (metavar, description) in _SAMPLES.items():
        group.add_argument(_flag(name), metavar=metavar, help=description)
    group.add_argument(
        "--counts",
        action=argparse.BooleanOptionalAction,
        help="whether the values are raw counts (default: detected)",
    )
    group = parser.add_argument_group(
        "reading FILE", "Each is detected unless given. A COLUMN is a name, or a position counted from 1."
    )
    for name, (metavar, description) in (_COLUMNS | _FORMAT).items():
        group.add_argument(_flag(name), metavar=metavar, help=description)


def load(args: argparse.Namespace) -> "Statistics":
    """Return the data that the parsed arguments name."""
    from twogroups.data import Statistics, example, read
    from twogroups.messages import InputError

    options = {name: value for name in _COLUMNS | _FORMAT if (value := getattr(args, name)) is not None}
    design = {name: value for name in (*_SAMPLES, "counts") if (value := getattr(args, name)) is not None}
    if args.example is not None:
        if args.file is not None:
            raise InputError("Both a FILE and --example are given. Keep one.")
        if first := next(iter(options | design), None):
            raise InputError(f"{_flag(first)} applies to a FILE, not to an example. Leave it out.")
        return example(args.example)
    if args.file is None:
        raise InputError("No data are given. Name a FILE, or try --example leukemia.")
    if not design:
        return read(args.file, **options)
    if "condition" not in design:
        raise InputError(
            f"{_flag(next(iter(design)))} needs --condition, the sheet's column to test. Add it."
        )
    if options:
        raise InputError(
            f"{_flag(next(iter(options)))} is for a table of results, and --condition starts from the "
            "samples. Leave it out."
        )
    if "adjust" in design:
        design["adjust"] = [name.strip() for name in design["adjust"].split(",")]
    return Statistics.from_samples(args.file, **design)
