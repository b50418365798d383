"""The command ``regress``."""

import argparse
import os
import re
from typing import Any

from twogroups.cli import _fit


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _size(text: str) -> float | str:
    try:
        return float(text.replace(",", ""))
    except ValueError:
        return text


_COLUMNS = ("z", "effect", "se", "label")
_OF_INDIVIDUALS = (
    "covariates",
    "ignore",
    "phenotypes",
    "cross",
    "components",
    "family",
    "kinship",
    "example",
)
# Each is an argument of regress, regress_summary or read under the same name, but for --map.
_GROUPS: dict[str, dict[str, tuple[Any, str, str]]] = {
    "the input": {
        "covariates": (_names, "A,B", "columns that are always in the model"),
        "ignore": (_names, "A,B", "columns that are not markers"),
        "map": (str, "FILE", "a table of marker, chromosome and position"),
        "phenotypes": (str, "FILE", "take the trait and covariates from this table, matched by name"),
        "cross": (str, "KIND", "bc, f2, dh, riself, risib or 4way, as in R/qtl (default: a guess)"),
        "components": (int, "N", "add N principal components as covariates, for related individuals"),
    },
    "the model": {
        "family": (str, "NAME", "normal or probit (default: probit for a trait with two values)"),
    },
    "summary statistics, with --ld": {
        "n": (_size, "N|COLUMN", "the number of individuals, or the column that has it"),
        "z": (str, "COLUMN", "z statistics (default: found by its name, as are the next three)"),
        "effect": (str, "COLUMN", "estimates"),
        "se": (str, "COLUMN", "their standard errors"),
        "label": (str, "COLUMN", "the markers' names"),
    },
    "the credible sets": {
        "coverage": (float, "P", "the probability that a set holds an effect (default: 0.95)"),
        "purity": (float, "R", "the least |r| between two markers of a set (default: 0.5)"),
    },
    "the sampler": {
        "draws": (int, "N", "draws a chain (default: 350, and more if the chains fail their checks)"),
        "tune": (int, "N", "tuning steps a chain, after the warm-up (default: 15)"),
        "chains": (int, "N", "chains (default: 2)"),
        "cores": (int, "N", "chains to run at once"),
        "target_accept": (float, "P", "the acceptance rate that NUTS is tuned to (default: 0.8)"),
        "seed": (int, "N", "the same seed gives the same draws"),
    },
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "file",
        nargs="?",
        help="genotypes: a table with a row for each individual, R/qtl's CSV, PLINK's .bed or .pgen, VCF, "
        "HapMap or BIMBAM. With --ld, summary statistics",
    )
    source.add_argument("--example", choices=["hyper_cross"], help="a bundled backcross; its trait is bp")
    kind = parser.add_mutually_exclusive_group(required=True)
    kind.add_argument("--ld", metavar="FILE", help="the markers' r, as PLINK, FINEMAP or CAVIAR write it")
    kind.add_argument("--trait", metavar="COLUMN", help="the trait; that of a .fam file is 'phenotype'")
    parser.add_argument(
        "--kinship",
        nargs="?",
        const=True,
        metavar="FILE",
        help="allow for relatives, by the other chromosomes or by this matrix, such as GEMMA's or PLINK's",
    )
    for title, flags in _GROUPS.items():
        group = parser.add_argument_group(title)
        for name, (parse, metavar, summary) in flags.items():
            group.add_argument(f"--{name.replace('_', '-')}", type=parse, metavar=metavar, help=summary)
    group.add_argument(
        "--progressbar", action=argparse.BooleanOptionalAction, default=True, help="show progress (default)"
    )
    output = parser.add_argument_group("output")
    output.add_argument("--out", metavar="FILE", help="every marker's answer: .csv, .tsv, .xlsx or .parquet")
    output.add_argument("--plot", metavar="FILE", help="a picture: .png, .pdf or .svg")
    output.add_argument("--report", metavar="FILE.html", help="one page to send to a colleague")
    output.add_argument("--save", metavar="FILE.nc", help="save the whole result, for twogroups.load")
    output.add_argument("--top", type=int, default=20, metavar="N", help="sets to print (default: 20)")


def run(args: argparse.Namespace) -> None:
    from twogroups import InputError, read, regression

    for name in _OF_INDIVIDUALS if args.ld else ("n", *_COLUMNS):
        if getattr(args, name) is not None:
            needs = "genotypes and --trait" if args.ld else "summary statistics and --ld"
            raise InputError(f"--{name} goes with {needs}. Leave it out.")
    if args.ld and args.n is None:
        raise InputError("--ld needs the number of individuals. Give --n, as a number or a column's name.")
    source: Any = args.file or regression.example()
    _check_destinations(args, [source, args.map, args.phenotypes, args.kinship, args.ld])
    given = {name: getattr(args, name) for flags in _GROUPS.values() for name in [*flags, "kinship"]}
    options = {"marker_map" if name == "map" else name: v for name, v in given.items() if v is not None}
    with _fit._working(args, "Mapping the trait"):
        if columns := {name: options.pop(name) for name in _COLUMNS if name in options}:
            source = read(source, **columns)
        fit: Any = regression.regress_summary if args.ld else regression.regress
        result = fit(source, args.ld or args.trait, progressbar=args.progressbar, **options)
    summary = re.sub(
        r"\b(components|family|kinship)=(?:True|\"?(\w*)\"?)", _as_flag, result.summary(args.top)
    )
    _fit._deliver(result, summary, args)


def _as_flag(option: re.Match[str]) -> str:
    return f"--{option[1]} {option[2] or ''}".strip()


def _check_destinations(args: argparse.Namespace, inputs: list[Any]) -> None:
    """Refuse a bad one before any time is spent."""
    from twogroups.data import TABLE_SUFFIXES, check_destination
    from twogroups.messages import InputError, printable

    kinds = {"out": TABLE_SUFFIXES, "plot": _fit._PICTURES, "report": (".html", ".htm"), "save": (".nc",)}
    taken = {
        os.path.realpath(os.path.expanduser(path)) for path in inputs if isinstance(path, str | os.PathLike)
    }
    for name, suffixes in kinds.items():
        if (path := getattr(args, name)) is None:
            continue
        check_destination(path, None, suffixes)
        if os.path.realpath(os.path.expanduser(path)) in taken:
            raise InputError(f"Cannot write {printable(path)}: it is an input. Choose another name.")
