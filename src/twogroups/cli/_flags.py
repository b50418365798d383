"""A flag for each option of ``fit`` that is a plain value."""

import argparse
import re
from typing import Any


def _sigma(text: str) -> float | str:
    try:
        return text if text == "estimate" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a number or 'estimate', not {text!r}") from None


def _pair(text: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"give two numbers with a comma, as in 4,1, not {text!r}") from None
    return first, second


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


_GROUPS: dict[str, dict[str, tuple[Any, str, str]]] = {
    "the model": {
        "sigma": (_sigma, "SD|estimate", "the null's standard deviation (default: 1)"),
        "null": (
            str,
            "theoretical|empirical|uncertain",
            "take the null's centre and spread from the middle (empirical), or infer them (uncertain)",
        ),
        "controls": (str, "COLUMN", "take the null from the tests that this column marks as known nulls"),
        "covariates": (_names, "A,B", "for {takers}, columns that say where signals are likely"),
        "blocks": (str, "COLUMN", "with --covariates, blocks of correlated tests, such as chromosomes"),
        "across": (str, "COLUMN", "for {takers}, fit each gene's rows in these conditions together"),
        "noise_correlation": (str, "FILE", "with --across, the errors' correlation (default: estimated)"),
        "priors": (str, "adaptive", "a prior on p that allows common signals"),
        "slab": (str, "normal|heavy", "for {takers}, the signals' distribution (default: normal)"),
        "beta": (float, "B", "for {takers}, the Beta(1, B) penalty on p (default: 22.76)"),
    },
    "the list of discoveries": {
        "alpha": (float, "A", "the level of a frequentist method (default: 0.05)"),
        "loss": (_pair, "FALSE,MISS", "the costs of a false discovery and of a miss (default: 1,1)"),
        "fdr": (float, "Q", "instead, the longest list whose expected FDR is at most Q"),
        "controlled_fdr": (
            float,
            "Q",
            "instead, the model's ranking cut as BH cuts, so that the FDR holds at Q",
        ),
        "fsr": (float, "Q", "instead, the longest list whose expected false sign rate is at most Q"),
        "min_effect": (float, "Z", "count as a signal only an effect above Z, on the scale of z"),
        "effect_units": (str, "z|input", "input: --min-effect is in the units of the effects"),
    },
    "the engine": {
        "engine": (
            str,
            "pymc|quadrature|mode",
            "{engines}; the first is the default, and only pymc samples",
        ),
        "draws": (int, "N", "draws a chain (default: 1000, or more where the sampler needs it)"),
        "tune": (int, "N", "tuning steps a chain (default: 200, or likewise)"),
        "chains": (int, "N", "chains (default: one a core, from 2 to 4)"),
        "cores": (int, "N", "chains to run at once"),
        "target_accept": (float, "A", "raise it if NUTS diverges (default: 0.9)"),
        "log_likelihood": (bool, "", "add the group that az.loo needs to the saved trace"),
        "seed": (int, "N", "the same seed gives the same draws and shuffles"),
    },
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags. Each defaults to None, so that only those given are held against a method."""
    for title, flags in _GROUPS.items():
        group = parser.add_argument_group(title)
        for name, (kind, metavar, summary) in flags.items():
            how: Any = (
                {"action": "store_const", "const": True}
                if kind is bool
                else {"type": kind, "metavar": metavar}
            )
            group.add_argument(f"--{name.replace('_', '-')}", help=summary, **how)
    group.add_argument(
        "--progressbar", action=argparse.BooleanOptionalAction, default=True, help="show progress (default)"
    )


def fill_in(action: argparse.Action) -> None:
    """Put the methods' names into a flag's help. The table is imported only when such help is shown."""
    if "{" not in (action.help or ""):
        return
    from twogroups.methods import COMPARED, METHODS, having

    choices = {name: row.engines for name, row in METHODS.items() if row.engines[1:]}
    action.help = str(action.help).format(
        methods=", ".join(METHODS),
        compared=",".join(COMPARED),
        takers=having(lambda row: action.dest in row.options),
        engines=", ".join(f"{' or '.join(engines)} for {name}" for name, engines in choices.items()),
    )


def as_flags(advice: str) -> str:
    """Spell the options in a message as they are typed here: ``null="empirical"`` is ``--null empirical``."""
    names = "|".join(["method", "by", "shuffled", *(name for flags in _GROUPS.values() for name in flags)])
    pattern = rf"""(?<![\w'"])({names})=("?)(\w+(?:\.\d+)?)\2"""
    flags = re.sub(pattern, lambda found: f"--{found[1].replace('_', '-')} {found[3]}", advice)
    # Several in a row can be pasted as they stand.
    return re.sub(r"(--[\w-]+ [\w.]+),(?=\s+--)", r"\1", flags)


def options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments for ``fit`` or ``compare``."""
    return {name: getattr(args, name) for flags in _GROUPS.values() for name in flags} | {
        "progressbar": args.progressbar
    }
