"""The options of ``fit``, checked."""

import math
from dataclasses import dataclass, fields
from difflib import get_close_matches
from numbers import Real
from typing import Any

from twogroups.data import check_alpha, check_sigma
from twogroups.data.cells import ROLES
from twogroups.data.design import names_of
from twogroups.inference.sampling import Sampling
from twogroups.messages import InputError
from twogroups.procedures.empirical_bayes import BETA

SAMPLER = frozenset({"draws", "tune", "chains", "cores", "target_accept"})
# The ways of choosing a Bayesian method's list.
CUTS = ("loss", "fdr", "controlled_fdr", "fsr")
# Those that name columns, or hold a table.
TABLES = ("covariates", "blocks", "controls", "across", "noise_correlation")
ALWAYS = frozenset({"sigma", "null", "controls", "seed", "progressbar"})


@dataclass(frozen=True)
class Options:
    """Each field is an option of ``fit``, at its default."""

    sigma: float | str = 1.0
    null: str = "theoretical"
    # ``fit`` puts the data on the controls' scale before any rule sees them.
    controls: Any = None
    alpha: float = 0.05
    beta: float = BETA
    loss: tuple[float, float] | None = None
    fdr: float | None = None
    controlled_fdr: float | None = None
    fsr: float | None = None
    min_effect: float | None = None
    effect_units: str | None = None
    covariates: Any = None
    blocks: Any = None
    across: Any = None
    noise_correlation: Any = None
    model: Any = None
    priors: Any = None
    slab: str = "normal"
    engine: str = "pymc"
    draws: int | None = None
    tune: int | None = None
    chains: int | None = None
    cores: int | None = None
    target_accept: float | None = None
    log_likelihood: bool | None = None
    seed: Any = None
    progressbar: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "sigma", check_sigma(self.sigma) or "estimate")
        check_alpha(self.alpha)
        _ = self.sampling
        _one_of("null", self.null, "theoretical", "empirical", "uncertain")
        _one_of("slab", self.slab, "normal", "heavy")
        _one_of("engine", self.engine, "pymc", "quadrature", "mode")
        if self.effect_units is not None:
            _one_of("effect_units", self.effect_units, "z", "input")
            if self.min_effect is None:
                raise InputError("effect_units gives the units of min_effect: add that, or leave it out.")
        for name in "fdr", "controlled_fdr", "fsr", "min_effect", "beta":
            top = math.inf if name in ("min_effect", "beta") else 1
            if getattr(self, name) is not None and not _between(getattr(self, name), 0, top):
                wanted = "a number strictly between 0 and 1" if top == 1 else "a positive number"
                raise InputError(f"{name} must be {wanted}, not {getattr(self, name)!r}.")
        if self.loss is not None:
            pair = tuple(self.loss) if hasattr(self.loss, "__len__") else ()
            if len(pair) != 2 or not all(_between(one, 0, math.inf) for one in pair):
                raise InputError(
                    "loss must be two positive numbers, the cost of a false discovery and of a miss, "
                    f"not {self.loss!r}."
                )
            object.__setattr__(self, "loss", (float(pair[0]), float(pair[1])))

        chosen = [name for name in CUTS if getattr(self, name) is not None]
        if len(chosen) > 1:
            raise InputError(f"{' and '.join(chosen)} each choose the list of discoveries: give only one.")
        if self.fsr is not None and self.min_effect is not None:
            raise InputError("fsr is about signs, so min_effect would not change its list: use fdr instead.")
        if self.null != "theoretical" and self.sigma != 1:
            raise InputError(f'null="{self.null}" estimates the null\'s spread itself: leave out sigma.')
        if self.controls is not None and (self.null != "theoretical" or self.sigma != 1):
            other = "sigma" if self.sigma != 1 else "null"
            raise InputError(f"controls and {other} each settle the null: give only one.")
        if self.controls is not None and self.model is not None and not callable(self.model):
            raise InputError(
                "A model holds its own data, which controls cannot rescale. Give it as a function."
            )
        if self.blocks is not None and self.covariates is None:
            raise InputError("blocks keeps covariates from ranking a test by its own block: add covariates.")
        if self.blocks is not None and self.controlled_fdr is None:
            raise InputError("blocks bears only on the list that controlled_fdr chooses: add controlled_fdr.")
        self._check_across()
        if self.model is not None:
            for name in "sigma", "null", "priors", "slab":
                if getattr(self, name) != getattr(Options, name):
                    raise InputError(
                        f"Your own model settles {name} itself: leave it out, or change the model."
                    )
        if self.log_likelihood not in (None, True, False):
            raise InputError(f"log_likelihood must be True or False, not {self.log_likelihood!r}.")
        if self.log_likelihood and self.engine != "pymc":
            raise InputError('log_likelihood is a group of the trace: it needs engine="pymc".')

    def _check_across(self) -> None:
        if self.across is None:
            if self.noise_correlation is not None:
                raise InputError("noise_correlation is between the conditions of across: add that.")
            return
        if not isinstance(self.across, str):
            raise InputError("across takes the name of the column of conditions, such as tissues.")
        if self.controlled_fdr is not None:
            raise InputError(
                "With across a gene's rows rank each other, so controlled_fdr cannot hold. Use fsr."
            )
        if self.covariates is not None or self.null == "uncertain":
            other = "covariates" if self.covariates is not None else 'null="uncertain"'
            raise InputError(f"The model of across has no place for {other}. Give only one of them.")

    @property
    def known_sd(self) -> float | None:
        """The null's standard deviation, unless anything about the null is estimated."""
        return float(self.sigma) if self.null == "theoretical" and self.sigma != "estimate" else None

    @property
    def level(self) -> float:
        """The error rate that was asked for, or else 0.05."""
        return self.controlled_fdr or self.fdr or self.fsr or self.alpha

    @property
    def sampling(self) -> Sampling:
        return Sampling(
            self.draws, self.tune, self.chains, self.cores, self.seed, self.progressbar, self.target_accept
        )

    def described(self, names: frozenset[str]) -> dict[str, Any]:
        """The options in ``names`` that bear on the answer, as plain values."""
        found = {name: getattr(self, name) for name in NAMES if name in names and name != "progressbar"}
        if found.get("covariates") is not None:
            found["covariates"] = ", ".join(names_of(found["covariates"]))
        for name, form in (
            ("blocks", "a label for each row"),
            ("controls", "given by row"),
            ("noise_correlation", "given"),
        ):
            if not isinstance(found.get(name), str | int | None):
                found[name] = form
        return {name: _plain(value) for name, value in found.items() if value is not None}


NAMES = tuple(field.name for field in fields(Options))


def given_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options that are not None, once all are known to exist."""
    for name in options:
        if name not in NAMES:
            close = [known for known in NAMES if known in name.split("_")] or get_close_matches(
                name, NAMES, 1
            )
            advice = f"Did you mean {close[0]}?" if close else f"The options are {', '.join(NAMES)}."
            if name in ROLES or name == "label":
                advice = f"To choose a column, pass twogroups.read(table, {name}=...) as the data."
            raise InputError(f"There is no option {name!r}. {advice}")
    return {name: value for name, value in options.items() if value is not None}


def _between(value: object, low: float, high: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high


def _one_of(name: str, value: object, *allowed: str) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be {' or '.join(map(repr, allowed))}, not {value!r}.")


def _plain(value: Any) -> Any:
    if isinstance(value, str | tuple):
        return value
    if isinstance(value, Real):
        return value.item() if hasattr(value, "item") else value
    if hasattr(value, "items"):
        from twogroups.models import describe

        return {
            key: str(one) if isinstance(one, tuple | list | Real) else describe(one)
            for key, one in value.items()
        }
    return type(value).__name__
