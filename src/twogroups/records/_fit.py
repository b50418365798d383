"""What the fit of one method holds, and the columns and the summary that follow from it."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from twogroups.data import Statistics
from twogroups.data.design import conditions
from twogroups.inference.posterior import Mixing
from twogroups.messages import InputError, printable
from twogroups.methods import (
    FOR_EFFECTS,
    METHODS,
    PerTest,
    Problem,
    inclusion_threshold,
    list_error,
    null_in_use,
    of_tests,
    one_mixing,
)
from twogroups.procedures import bh_rejected
from twogroups.records import _findings as findings
from twogroups.records._layout import Fact, Layout, count_of, number
from twogroups.records._rows import rows_of

_FEW_DEGREES = 30


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record:
    """The fields of a ``Result``, which documents them."""

    data: Statistics
    method: str
    settings: dict[str, Any]
    rejected: np.ndarray
    inclusion: np.ndarray | None = None
    adjusted_p: np.ndarray | None = None
    estimates: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    advice: dict[str, Any] = field(default_factory=dict)
    trace: Any = None
    priors: dict[str, str] = field(default_factory=dict)
    # As in Outcome.model.
    _model: Any = None
    # What the verdict says after the findings: the doubts that would change them, and the advice.
    _verdict: list[str] = field(default_factory=list)
    # Those of the warnings that change what the results mean, and so come before them.
    _cautions: list[str] = field(default_factory=list)
    # With controls: the fields of ``data`` on the scale of their null, which is what was fitted.
    _calibrated: dict[str, np.ndarray] = field(default_factory=dict)
    _other_inclusion: np.ndarray | None = None
    # As in Outcome.notes and Outcome.classes.
    _notes: list[str] = field(default_factory=list)
    _classes: np.ndarray | None = None
    _mixing: Mixing | None = None
    _per_test: PerTest | None = None
    # In place of either: the columns that follow from them, as they were saved or gathered.
    _columns: dict[str, np.ndarray] = field(default_factory=dict)
    # As in Outcome.curves.
    _curves: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def model(self) -> Any:
        """The ``pm.Model`` that was fitted; None for a closed-form rule, and after ``load`` or pickling."""
        return self._model() if callable(self._model) else self._model

    @property
    def expected_fdr(self) -> float | None:
        """The mean of 1 − inclusion over the discoveries: 0 if there are none, None without inclusion."""
        if self.inclusion is None:
            return None
        return float(1 - self.inclusion[self.rejected].mean()) if self.rejected.any() else 0.0

    @property
    def parameters(self) -> pd.DataFrame:
        """The estimates, with the ends of their 95% credible intervals where there is a posterior."""
        rows = {
            name: [estimate, *np.quantile(self._curves.get(f"posterior_{name}", np.nan), [0.025, 0.975])]
            for name, estimate in self.estimates.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "lower", "upper"])

    @property
    def classes(self) -> pd.DataFrame | None:
        """With a Categorical ``gamma``, each test's probability of each class; 0 is the null. Else None."""
        if self._classes is None:
            return None
        return pd.DataFrame(self._classes, self.data.labels, copy=True).rename_axis(columns="class")

    @property
    def sharing(self) -> pd.DataFrame | None:
        """With ``across``, for each pair of conditions: the share of signals that agree. Else None.

        Signals are genes whose false sign rate is under ``fsr``, or 0.05, in either condition. They agree if
        their shrunken effects have one sign and are within a factor of two. With ``by``, ask each group.
        """
        if self.noise_correlation is None:
            return None
        columns, across = self._model_columns(), self.settings["across"]
        called = columns["false_sign_rate"] < self.settings.get("fsr", 0.05)
        return conditions.sharing(
            self.data, across, columns.get("shrunken_effect", columns["shrunken_z"]), called
        )

    @property
    def noise_correlation(self) -> pd.DataFrame | None:
        """With ``across``, the correlation of a gene's errors between conditions. Else None."""
        found = self._curves.get("noise_correlation")
        return (
            None if found is None else conditions.labelled(self.data, self.settings["across"], found.copy())
        )

    def to_frame(self) -> pd.DataFrame:
        """One row a test, under the input's labels.

        Every method gives ``z`` and ``rejected``, and a frequentist one ``adjusted_p``. A Bayesian one
        gives ``inclusion``, ``local_fdr``, ``q_value``, ``false_sign_rate``, and the posterior mean of μ
        with its 95% interval as ``shrunken_z``, ``shrunken_z_lower`` and ``shrunken_z_upper``. If the
        input has standard errors, ``shrunken_effect`` and its two bounds repeat those in its units.

        Under ``controlled_fdr``, ``q_value`` is ``adjusted_p``, so that it selects the list. Where the null
        is in doubt, ``inclusion_other_null`` is under the reading that the fit did not take. With
        ``controls``, ``calibrated_z`` is z measured against them.
        """
        return pd.DataFrame(self._own_columns(), index=self.data.labels, copy=False)

    def at_least_real(self, rows: Any = None, confidence: float = findings.CONFIDENCE) -> int:
        """How many of a set of tests are sure to have a real effect, by shuffling the samples.

        The bound holds for all sets at once, so the set may be chosen after looking at the results.

        Parameters
        ----------
        rows : mask or labels, optional
            By default the discoveries.
        confidence : float, default 0.9

        Raises
        ------
        InputError
            Unless the data came from ``Statistics.from_samples``, or the fit was given ``shuffled``.
        """
        if self.data._shuffles is None:
            raise InputError(
                "at_least_real needs shuffles. Start from the samples with Statistics.from_samples, or give "
                "fit the statistics of your own shuffles as shuffled."
            )
        mask = self.rejected if rows is None else np.isin(np.arange(len(self.data)), rows_of(self.data, rows))
        return self.data._shuffles.at_least_real(mask, confidence)

    @property
    def _as_fitted(self) -> Self:
        """The result with the statistics that its model describes: with controls, the calibrated ones."""
        if not self._calibrated:
            return self
        return replace(self, data=rescaled(self.data, self._calibrated), _calibrated={})

    @property
    def _null(self) -> tuple[float, float]:
        """The centre and the standard deviation of the null. ``_mixing`` describes z less that centre."""
        return null_in_use(self.settings["sigma"], self.estimates)

    @property
    def _in_doubt(self) -> bool:
        return bool(self._verdict)

    @property
    def _tested(self) -> int:
        return self._as_fitted.data.m

    @property
    def _by_bh(self) -> int:
        """The discoveries of Benjamini-Hochberg at 0.05 under N(0, 1), which every summary shows."""
        return int(np.count_nonzero(bh_rejected(Problem(self.data.z, 1.0, given_p=self.data.p).p)))

    @property
    def _title(self) -> str:
        return "Your own model" if "model" in self.settings else METHODS[self.method].title

    def _own_columns(self) -> dict[str, np.ndarray]:
        """Fresh arrays, by name, in the order of ``to_frame``."""
        found = {"z": self.data.z.copy(), "rejected": self.rejected.copy()}
        if self._calibrated:
            found["calibrated_z"] = self._calibrated["z"].copy()
        if self.adjusted_p is not None:
            found["adjusted_p"] = self.adjusted_p.copy()
        if self.inclusion is not None:
            local = 1 - self.inclusion
            q_value = (
                list_error(of_tests(local, self.data.z))
                if self.adjusted_p is None
                else self.adjusted_p.copy()
            )
            found |= {"inclusion": self.inclusion.copy(), "local_fdr": local, "q_value": q_value}
        found |= self._model_columns()
        if self._other_inclusion is not None:
            found["inclusion_other_null"] = self._other_inclusion.copy()
        return found

    def _model_columns(self) -> dict[str, np.ndarray]:
        """False sign rates and shrunken effects, where the model defines them."""
        if self._columns:
            return {name: values.copy() for name, values in self._columns.items()}
        each, found = self._per_test, {}
        if each is None and self._mixing is not None:
            (centre, sd), data = self._null, self._as_fitted.data
            each = one_mixing(self._mixing, Problem(data.z - centre, sd, data=data))
        if each is not None:
            with suppress(InputError):
                found["false_sign_rate"] = each.false_sign_rate()
                found |= each.effects()
        return found

    def _written(self) -> dict[str, Any]:
        """The columns that ``write`` adds to the input."""
        return self._own_columns()

    def _headline(self) -> str:
        source = "" if self.data.name is None else f" on {printable(self.data.name)}"
        return f"{self._title} ({self.method}){source}"

    def _layout(self, top: int) -> Layout:
        return Layout(
            title=self._headline(),
            verdict=[*self._findings(), *self._verdict],
            in_doubt=self._in_doubt,
            facts=self._facts(),
            parameters=self.parameters if self.estimates else None,
            tables=self._tables(top),
            notes=self._all_notes(),
            warnings=self.warnings,
            cautions=self._cautions,
        )

    def _findings(self) -> list[str]:
        count, settings = int(np.count_nonzero(self.rejected)), self.settings
        level, said = settings.get("alpha") or settings.get("controlled_fdr"), []
        stated = count * (level or self.expected_fdr or 0)
        if more := findings.false_by_shuffles(self.data, count, self._tested, stated):
            said = [more]
        elif count and level and METHODS[self.method].error_rate != "FDR":
            said = [findings.any_false(level, "by" in settings)]
        elif count and not any(sentence.startswith("Do not use") for sentence in self._verdict):
            said = [findings.false(count, stated, by_model=not level)]
        sure = findings.sure(self.data, self.rejected, "min_effect" in settings)
        return [findings.found(count, self._tested, settings), *said, *sure]

    def _facts(self) -> dict[str, Fact]:
        facts = {"read as": Fact(f"{self.data._tool} output")} if self.data._tool else {}
        facts["tests"] = count_of(self._tested, len(self.data))
        facts["discoveries"] = Fact(f"{self.rejected.sum():,}", criterion(self.settings))
        if self.expected_fdr is not None and self.adjusted_p is None and self.rejected.any():
            facts["expected FDR"] = Fact(number(self.expected_fdr))
        if self.data._shuffles is not None:
            facts["surely real"] = Fact(f"{self.at_least_real():,}", f"{findings.CONFIDENCE:.0%} confidence")
        note = "under N(0, 1), controls included" if "controls" in self.settings else ""
        return facts | {
            "BH at 0.05": Fact(f"{self._by_bh:,}", note or "under N(0, 1)" * (self._null != (0, 1)))
        }

    def _tables(self, top: int) -> list[tuple[str, pd.DataFrame]]:
        return [("", self._strongest(self._ranking(top)))]

    def _ranking(self, top: int) -> np.ndarray:
        """The rows of the ``top`` strongest tests, in order."""
        rank = self.adjusted_p if self.inclusion is None else of_tests(-self.inclusion, self.data.z)
        assert rank is not None
        top = min(max(top, 0), int(np.count_nonzero(~np.isnan(rank))))
        pool = np.flatnonzero(rank <= np.partition(rank, top - 1)[top - 1]) if top else np.zeros(0, int)
        centre = self.estimates.get("null_mean", 0.0)
        return pool[np.lexsort((-np.abs(self.data.z[pool] - centre), rank[pool]))][:top]

    def _strongest(self, rows: np.ndarray) -> pd.DataFrame:
        name = "adjusted_p" if self.inclusion is None else "inclusion"
        frame = pd.DataFrame(
            {"z": self.data.z[rows], name: getattr(self, name)[rows], "rejected": self.rejected[rows]},
            index=pd.Index([printable(label) for label in self.data.labels[rows]]),
        )
        if (across := self.settings.get("across")) is not None:
            names = self.data._column(across, "across").iloc[rows]
            frame.insert(0, printable(across), [printable(name) for name in names], allow_duplicates=True)
        return frame.rename_axis(columns=printable(self.data.labels.name or ""))

    def _all_notes(self) -> list[str]:
        """What is worth knowing, but casts no doubt on the list."""
        data, notes = self._as_fitted.data, list(self._notes)
        if self.inclusion is None or METHODS[self.method].fits_errors or data.df is None or data.se is None:
            return notes
        freedom = data.df[~np.isnan(data.df)]
        if freedom.size and np.median(freedom) <= _FEW_DEGREES:
            notes.append(
                f"With {np.median(freedom):.3g} degrees of freedom, turning t into z makes this method "
                f'shrink the strongest effects too far. For effect sizes, use method="{FOR_EFFECTS}".'
            )
        return notes


def rescaled(data: Statistics, fields: dict[str, Any]) -> Statistics:
    """The data with these ``z``, ``effect`` and ``se``, if any are given, in place of all their evidence."""
    cleared: dict[str, Any] = dict.fromkeys(("p", "effect", "se", "df", "_t", "_p_lower", "_p_upper"))
    return replace(data, **cleared | fields) if fields else data


def verdict(result: Record) -> list[str]:
    """The verdict's sentences of doubt, the advice last; none if the fit is not in doubt."""
    return list(result._verdict)


def criterion(settings: dict[str, Any]) -> str:
    """How a list was cut, in a few words."""
    if "alpha" in settings:
        return f"adjusted p at most {settings['alpha']:g}"
    unit = "effect" if settings.get("effect_units") == "input" else "z"
    size = f", for a true |{unit}| above {settings['min_effect']:g}" if "min_effect" in settings else ""
    if "controlled_fdr" in settings:
        return f"FDR controlled at {settings['controlled_fdr']:g}{size}"
    for name, rate in ("fdr", "FDR"), ("fsr", "false sign rate"):
        if name in settings:
            return f"expected {rate} at most {settings[name]:g}{size}"
    return f"inclusion above {inclusion_threshold(settings.get('loss')):.3g}{size}"
