"""The result of a regression on markers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from twogroups.data import Statistics
from twogroups.data.cells import is_plain
from twogroups.messages import InputError, counted, printable
from twogroups.records._layout import Fact, Layout, count_of, position

_FIRST = ("n_effects", "p", "ratio", "sigma2", "heritability")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegressionRecord:
    """Which markers affect a trait. Each array has one entry for each marker of the input, in its order.

    Attributes
    ----------
    sets : list of ndarray
        The credible sets, as column positions with the likeliest first. ``loci`` describes them.
    inclusion : ndarray
        P(the marker has an effect | data); NaN for one that was left out.
    rejected : ndarray of bool
        Where inclusion is above 0.5. A locus whose markers are near copies has a set but none of these.
    effects : ndarray
        The posterior mean of each effect, zeros included, in units of the trait for one of the marker.
    data : Statistics
        Each marker's own test, which ``twogroups.fit`` takes. Its ``notes`` tell how the input was read.
    n : int
        The number of individuals in the fit.
    marker_map : DataFrame or None
        Each marker's ``chromosome`` and ``position``.
    settings : dict
        The options in force.
    warnings : list of str
        Reasons to doubt the answer.
    priors : dict
        The priors that the model had, in words.
    trace : arviz.InferenceData or xarray.DataTree
        ``posterior`` holds the scalars, and ``latent`` the indicators of the markers in the fit.
    model : pymc.Model or None
        None after ``load``.
    """

    data: Statistics
    n: int
    settings: dict[str, Any]
    inclusion: np.ndarray
    rejected: np.ndarray
    sets: list[np.ndarray]
    effects: np.ndarray
    marker_map: pd.DataFrame | None = None
    warnings: list[str] = field(default_factory=list)
    priors: dict[str, str] = field(default_factory=dict)
    trace: Any = None
    model: Any = None
    _effect_sd: np.ndarray
    _set_probability: np.ndarray
    _set_purity: np.ndarray

    @property
    def loci(self) -> pd.DataFrame:
        """A row for each set, numbered from 1.

        It has the ``lead`` marker and its ``inclusion``, the set's ``size``, the ``probability`` that it
        holds an effect, its ``purity`` (the least |r| within it) and, given a map, where it lies.
        """
        leads = np.array([members[0] for members in self.sets], dtype=int)
        columns: dict[str, Any] = {
            "lead": self.data.labels[leads].to_numpy(),
            "inclusion": self.inclusion[leads],
        }
        columns |= {"size": np.array([len(members) for members in self.sets], dtype=int)}
        columns |= {"probability": self._set_probability, "purity": self._set_purity}
        if self.marker_map is not None:
            chromosome, place = (self.marker_map[name].to_numpy() for name in ("chromosome", "position"))
            spans = [place[members[chromosome[members] == chromosome[members[0]]]] for members in self.sets]
            columns["chromosome"] = [", ".join(dict.fromkeys(chromosome[members])) for members in self.sets]
            columns |= {"start": [span.min() for span in spans], "end": [span.max() for span in spans]}
        return pd.DataFrame(columns, index=pd.RangeIndex(1, len(leads) + 1, name="set"))

    @property
    def chromosomes(self) -> pd.DataFrame:
        """For each chromosome, the ``probability`` of any effect, and the expected ``n_effects``.

        Evidence that is spread too widely for a set shows here.
        """
        if self.marker_map is None:
            raise InputError("There is no map to tell the chromosomes. Give regress a marker_map.")
        used = ~np.isnan(self.inclusion)
        gamma, inclusion = self.trace["latent"]["gamma"].values, self.inclusion[used]
        rows = {
            name: (gamma[..., at].any(axis=-1).mean(), inclusion[at].sum())
            for name, at in self.marker_map[used].groupby("chromosome", sort=False).indices.items()
        }
        frame = pd.DataFrame.from_dict(rows, orient="index", columns=["probability", "n_effects"])
        return frame.rename_axis("chromosome")

    @property
    def parameters(self) -> pd.DataFrame:
        """The means of ``n_effects`` and ``p``, the medians of the others, and their 95% intervals."""
        posterior, rows = self.trace["posterior"], {}
        scalars = [str(name) for name, values in posterior.data_vars.items() if values.ndim == 2]
        for name in dict.fromkeys([*(name for name in _FIRST if name in scalars), *scalars]):
            centre = np.mean if name in ("n_effects", "p") else np.median
            draws = posterior[name].values
            rows[name] = [centre(draws), *np.quantile(draws, [0.025, 0.975], method="nearest")]
        return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "lower", "upper"])

    @property
    def estimates(self) -> dict[str, float]:
        """The first column of ``parameters``."""
        return self.parameters["estimate"].to_dict()

    def to_frame(self) -> pd.DataFrame:
        """One row a marker, under the input's labels.

        ``z`` is the marker's own test, and ``set`` the number of its credible set. ``shrunken_effect`` and
        ``shrunken_effect_sd`` allow for the chance that it has no effect; ``effect_if_included`` does not.
        """
        return pd.DataFrame(self._columns(), index=self.data.labels)

    def _written(self) -> dict[str, Any]:
        numbered = {"label": self.data.labels.to_numpy()} if is_plain(self.data.labels) else {}
        return numbered | self._columns()

    def _layout(self, top: int) -> Layout:
        return Layout(
            title=self._headline(),
            facts=self._facts(),
            parameters=self.parameters.drop(index=["sigma2"] if "family" in self.settings else []),
            tables=[("", self._strongest(top))],
            warnings=self.warnings,
        )

    def _columns(self) -> dict[str, Any]:
        numbers = pd.array([None] * len(self.inclusion), dtype="Int64")
        for index, members in enumerate(self.sets, 1):
            numbers[members] = index
        where = {} if self.marker_map is None else {name: v.to_numpy() for name, v in self.marker_map.items()}
        return where | {
            "z": self.data.z,
            "inclusion": self.inclusion,
            "rejected": self.rejected,
            "set": numbers,
            "shrunken_effect": self.effects,
            "shrunken_effect_sd": self._effect_sd,
            "effect_if_included": self.effects / np.where(self.inclusion > 0, self.inclusion, np.nan),
        }

    def _headline(self) -> str:
        trait = (
            f" of {printable(self.settings['trait'])}"
            if self.settings.get("trait", "trait") != "trait"
            else ""
        )
        return f"Regression{trait} on linked markers" + (
            f" in {printable(self.data.name)}" if self.data.name else ""
        )

    def _facts(self) -> dict[str, Fact]:
        facts = {
            "individuals": Fact(f"{self.n:,}"),
            "markers": count_of(int(np.sum(~np.isnan(self.inclusion))), len(self.inclusion)),
            "credible sets": Fact(f"{len(self.sets):,}", f"at {100 * self.settings['coverage']:g}%"),
            "discoveries": Fact(counted(int(self.rejected.sum()), "marker"), "inclusion above 0.5"),
        }
        if "family" in self.settings:
            facts["model"] = Fact("probit", "effects are on the scale of the liability")
        if "kinship" in self.settings:
            facts["kinship"] = Fact(self.settings["kinship"])
        if self.marker_map is not None and self.marker_map["chromosome"].nunique() > 1:
            chances = self.chromosomes["probability"].sort_values(ascending=False, kind="stable")
            likely = [f"{printable(name)} ({chance:.2f})" for name, chance in chances[chances >= 0.9].items()]
            more = f" and {len(likely) - 6} more" if len(likely) > 6 else ""
            facts["chromosomes"] = Fact(
                (", ".join(likely[:6]) or "none") + more, "at least 90% sure to hold an effect"
            )
        return facts

    def _strongest(self, top: int) -> pd.DataFrame:
        """The sets or, without any, the likeliest markers."""
        if not self.sets:
            frame = self.to_frame()[["z", "inclusion"]].dropna().nlargest(min(max(top, 0), 5), "inclusion")
            return frame.rename(index=printable)
        frame = self.loci.head(max(top, 0)).rename_axis(index=None, columns="set")
        for name in frame.columns.intersection(["lead", "chromosome", "start", "end"]):
            frame[name] = frame[name].map(position if name in ("start", "end") else printable)
        return frame
