"""The commands ``fit`` and ``compare``."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING

from twogroups.cli import _flags, _input

if TYPE_CHECKING:
    from twogroups import Comparison, Result, Statistics

# As in the table of methods, which would take a second to import.
DEFAULT = "sb"
_PICTURES = (".png", ".pdf", ".svg")


def add_fit_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--method", default=DEFAULT, help="one of {methods} (default: %(default)s)")
    output = _add_shared_arguments(parser)
    output.add_argument("--save", metavar="FILE.nc", help="save the whole result, for twogroups.load")
    output.add_argument("--top", type=int, default=10, metavar="N", help="rows to print (default: 10)")


def add_compare_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--methods",
        type=lambda text: [name.strip() for name in text.split(",")],
        metavar="A,B,...",
        help="some of {methods} (default: {compared})",
    )
    _add_shared_arguments(parser)


def _add_shared_arguments(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    parser.add_argument("--by", metavar="COLUMN", help="fit each group of rows apart; A,B for two columns")
    parser.add_argument(
        "--shuffled",
        metavar="FILE",
        help="z or p-values of shuffled labels: a row a test, a column a shuffle",
    )
    _input.add_arguments(parser)
    _flags.add_arguments(parser)
    output = parser.add_argument_group("output")
    output.add_argument(
        "--out", metavar="FILE", help="every row with its answer: .csv, .tsv, .xlsx or .parquet"
    )
    output.add_argument("--plot", metavar="FILE", help="a picture: .png, .pdf or .svg")
    output.add_argument(
        "--report", metavar="FILE.html", help="one page to send to a colleague; it works offline"
    )
    return output


def run_fit(args: argparse.Namespace) -> None:
    import twogroups as tg
    from twogroups.methods import configure

    # A mistyped option should not wait for a large file to be read.
    configure(args.method, **_flags.options(args))
    data = _load(args)
    with _working(args, f"Fitting {args.method}"):
        result = tg.fit(data, args.method, by=args.by, shuffled=args.shuffled, **_flags.options(args))
    _deliver(result, result.summary(args.top), args)


def run_compare(args: argparse.Namespace) -> None:
    import twogroups as tg

    data = _load(args)
    with _working(args, "Comparing methods"):
        comparison = tg.compare(
            data, args.methods, by=args.by, shuffled=args.shuffled, **_flags.options(args)
        )
    _deliver(comparison, repr(comparison), args)


def _load(args: argparse.Namespace) -> "Statistics":
    """Read the input, and refuse a bad destination before any time is spent."""
    from twogroups.data import check_destination
    from twogroups.messages import InputError

    for flag in "samples", "shuffled", "noise_correlation", "se", "df":
        paths = getattr(args, flag), args.out
        if all(path and os.path.exists(path) for path in paths) and os.path.samefile(*paths):
            raise InputError(
                f"--out would overwrite the file of --{flag.replace('_', '-')}. Choose another name."
            )
    data = _input.load(args)
    if args.out is not None:
        check_destination(args.out, data)
    if args.plot is not None:
        check_destination(args.plot, data, _PICTURES)
    if args.report is not None:
        from twogroups.report import SUFFIXES

        check_destination(args.report, data, SUFFIXES)
    if getattr(args, "save", None) is not None:
        check_destination(args.save, data, (".nc",))
    return data


@contextmanager
def _working(args: argparse.Namespace, task: str) -> Iterator[None]:
    """Send progress to standard error. Warnings are held back, since the summary has them."""
    from twogroups.messages import FitWarning

    if args.progressbar and sys.stderr.isatty():
        print(task, file=sys.stderr)
    with warnings.catch_warnings(), redirect_stdout(sys.stderr):
        warnings.simplefilter("ignore", FitWarning)
        yield


def _deliver(answer: "Result | Comparison", summary: str, args: argparse.Namespace) -> None:
    """Write the files, and print the summary even if one of them fails."""
    from twogroups.results import wrapped

    try:
        if args.out is not None:
            answer.write(args.out)
        if getattr(args, "save", None) is not None:
            answer.save(args.save)  # type: ignore[union-attr]
        if args.plot is not None:
            _draw(answer, args.plot)
        if args.report is not None:
            answer.report(args.report)
    finally:
        # Only our own paragraphs are respelled: labels must stay as they were typed.
        ours = r"(?m)^(?:Verdict|Advice|Note|Not run|Warning): .*(?:\n  .*)*"
        shown = re.sub(ours, lambda found: _flags.as_flags(found[0]), summary)
        print("\n\n".join(filter(None, [shown, wrapped("Input", answer.data.notes)])))


def _draw(answer: "Result | Comparison", path: str) -> None:
    from matplotlib.figure import Figure

    from twogroups.data.formats import replacing

    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    answer.plot(figure.subplots())
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.rsplit(".", 1)[-1].lower(), dpi=150)
