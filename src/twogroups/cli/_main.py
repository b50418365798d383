"""Parse the command, run it, and turn a refusal into one line."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from twogroups.cli import _fit, _flags, _regress, _study


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"twogroups: error: {message} (see {self.prog} --help)\n")

    def format_help(self) -> str:
        for action in self._actions:
            _flags.fill_in(action)
        return super().format_help()


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> NoReturn:  # type: ignore[override]
        import twogroups

        print(f"twogroups {twogroups.__version__}")
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    # No abbreviations: a flag added later would make one ambiguous, and break a script.
    parser = _Parser(
        prog="twogroups", description="Decide which of many test statistics are signals.", allow_abbrev=False
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", dest="command", required=True)
    for name, summary, add_arguments, run in (
        ("fit", "Run one method on a table of statistics.", _fit.add_fit_arguments, _fit.run_fit),
        ("compare", "Set several methods side by side.", _fit.add_compare_arguments, _fit.run_compare),
        ("regress", "Map a trait on linked markers.", _regress.add_arguments, _regress.run),
        ("study", "Run a simulation study.", _study.add_arguments, _study.run),
    ):
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add_arguments(command)
        command.set_defaults(run=run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status: 0, 2 for bad input, or 130 after Ctrl-C."""
    if argv is None:
        # Imports make objects that last. Searching them for garbage would be a third of a short run.
        gc.set_threshold(1_000_000)
        atexit.register(gc.freeze)
    parser = _parser()
    args, unknown = parser.parse_known_args(argv)
    if unknown:
        parser.prog += f" {args.command}"
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    if hasattr(sys.stdout, "reconfigure"):
        # A terminal that lacks σ, or a label's letters, must not cost the user a finished fit.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _run(args)
    except KeyboardInterrupt:
        print("twogroups: interrupted", file=sys.stderr)
        return 130


def _run(args: argparse.Namespace) -> int:
    from twogroups.messages import InputError

    try:
        args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, OSError) as error:
        print(f"twogroups: error: {_flags.as_flags(' '.join(str(error).split()))}", file=sys.stderr)
        return 2
    return 0
