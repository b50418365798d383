"""A model's density as a term for each test as a null and as a signal, and a rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob import transformed_conditional_logp
from pytensor.graph.traversal import ancestors

from twogroups.inference.backend import replace_rvs_by_values
from twogroups.inference.graph import (
    ANY_SIGNAL,
    NOBODY,
    Dependent,
    Noise,
    NotByRow,
    Program,
    Rows,
    Variable,
    centre_and_scale,
    class_log_prior,
    classes_of,
    inlined,
    noise_of,
    separate,
    summands,
)
from twogroups.inference.targets.general._slab import Slab, conjugate, integrated, is_linear
from twogroups.messages import InputError


@dataclass(frozen=True, eq=False)
class Terms:
    """Graphs of the ``parameters``, the ``numbers`` and any rows of the ``table``.

    With several classes of signal the rows are repeated for each, and ``label`` holds their classes.

    Attributes
    ----------
    parameters : dict
        The variable for each of the model's value variables, bar the indicators and a slab's means.
    columns : ndarray of shape (columns, m)
        The table of the tests themselves. The first column is the data, if ``observed`` names them.
    discrete : set of int
        The columns between whose values nothing lies.
    states : two vector variables
        Each row's log density as a null and as a signal, the prior of γ included.
    rest : scalar variable
        The terms that involve no indicator.
    share : vector variable or None
        The prior probability of each row's class of signal, unless a Potential has a say in it.
    noise : two Noise, or None
        The distribution of the data in each state; of normal components if ``normal``.
    latent : str or None
        The name of the per-test variable that has been integrated out.
    slab : Slab or None
        That integral, unless it has a closed form.
    """

    parameters: dict[Variable, Variable]
    numbers: dict[Variable, np.ndarray]
    start: np.ndarray
    classes: int
    table: Variable
    label: Variable
    columns: np.ndarray
    discrete: set[int]
    observed: str | None
    states: tuple[Variable, Variable]
    rest: Variable
    share: Variable | None
    noise: tuple[Noise, Noise] | None
    normal: bool
    latent: str | None
    slab: Slab | None

    @property
    def each_test(self) -> list[Variable]:
        """The parameters with a value for each test, which could not be integrated out."""
        m = self.columns.shape[1]
        return [v for v in self.parameters.values() if m > 1 and v.type.shape[:1] == (m,)]

    @property
    def is_dear(self) -> bool:
        """Whether the density takes an integral for each of several classes of signal."""
        return self.slab is not None and self.classes > 2

    @property
    def null_varies(self) -> bool:
        """Whether a null test is centred on such a parameter, as under a spike that has a width."""
        return self.noise is not None and bool({*ancestors([self.noise[0].centre])} & {*self.each_test})

    def split(self, q: Any) -> list[Any]:
        """The parameters' values in positions, which lie along the last axis of an array."""
        shapes = [v.type.shape for v in self.parameters.values()]
        ends = np.cumsum([0, *(np.prod(shape, dtype=int) for shape in shapes)])
        return [
            q[..., a:b].reshape((*q.shape[:-1], *shape)) if shape else q[..., a]
            for a, b, shape in zip(ends[:-1], ends[1:], shapes, strict=True)
        ]

    def given(self, q: np.ndarray, table: np.ndarray) -> dict[Variable, np.ndarray]:
        """The graphs' inputs at one position."""
        values = dict(zip(self.parameters.values(), self.split(q), strict=True))
        return values | self.numbers | dict(zip((self.table, self.label), self.repeated(table), strict=True))

    def repeated(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows once for each class of signal, and those classes."""
        return np.tile(table, self.classes - 1), np.arange(1, self.classes).repeat(table.shape[1])

    def null_noise(self, q: np.ndarray, table: np.ndarray) -> Sequence[np.ndarray]:
        """The weights, centres and scales of a null test's observation, each of shape (n, components)."""
        assert self.noise is not None
        found = Program(self.noise[0])(self.given(q, table))
        return np.broadcast_arrays(*(one[: table.shape[1]] for one in found), table[:1].T)[:3]


def terms_of(model: pm.Model) -> Terms:
    """Take a model apart. Raises ``Dependent`` if its indicators are not shown to be independent."""
    gamma = model["gamma"]
    start = model.initial_point(random_seed=0)
    point = {v: np.asarray(start[v.name]) for v in model.value_vars}
    m = point[model.rvs_to_values[gamma]].size
    classes = classes_of(model, gamma, point)
    point[model.rvs_to_values[gamma]] = np.random.default_rng(0).integers(classes, size=m).astype(gamma.dtype)

    informed = [rv for rv in model.observed_RVs if gamma in ancestors([rv])]
    observed = informed[0] if len(informed) == 1 and informed[0].ndim == 1 else None
    data = None if observed is None else Program([model.rvs_to_values[observed]])({})[0]
    if data is None or data.shape != (m,):
        observed = data = None
    if observed is not None and (found := noise_of(observed)):
        for rv in set(ancestors([found[0].centre], blockers=model.free_RVs)) & set(model.free_RVs):
            if rv is not gamma and point[model.rvs_to_values[rv]].shape == (m,):
                try:
                    return _take_apart(model, point, classes, observed, data, rv)
                except NotByRow:
                    continue
    return _take_apart(model, point, classes, observed, data, None)


def _take_apart(
    model: pm.Model,
    point: dict,
    classes: int,
    observed: Variable | None,
    data: np.ndarray | None,
    latent: Variable | None,
) -> Terms:
    """``latent`` is a per-test variable to integrate out. If that cannot be done, raises ``NotByRow``."""
    values = model.rvs_to_values
    gamma, latent_value = values[model["gamma"]], values.get(latent)
    transforms = {rv: None if rv is latent else one for rv, one in model.rvs_to_transforms.items()}
    if latent is not None:
        point = point | {latent_value: Program(inlined(model.replace_rvs_by_values([latent])))(point)[0]}

    noise, normal = (observed is not None and noise_of(observed)) or ((), False)
    marks = {} if latent is None else _marks(model, latent)
    normals, all_normal = (latent is not None and noise_of(latent)) or ((), False)
    others = replace_rvs_by_values(
        [*model.potentials, *noise, *marks.values(), *(normals if all_normal else ())],
        rvs_to_values=values,
        rvs_to_transforms=transforms,
    )
    densities = transformed_conditional_logp(
        model.basic_RVs, rvs_to_values=values, rvs_to_transforms=transforms
    )
    if isinstance(model["gamma"].owner.op, pm.Categorical):
        densities[model.basic_RVs.index(model["gamma"])] = class_log_prior(model, model["gamma"], transforms)
    graphs = inlined([*densities, *others])
    owners = [*model.basic_RVs, *model.potentials]
    parts = [(rv, part) for rv, term in zip(owners, graphs, strict=False) for part in summands(term)]
    extras = graphs[len(owners) :]
    rows = Rows([*(part for _, part in parts), *extras], point, gamma, latent_value, data, classes)
    signal = ANY_SIGNAL if classes > 2 else 1

    rest, by_owner, written = pt.constant(0.0, dtype="float64"), [], np.zeros(rows.m)
    for (rv, part), value in zip(parts, rows.written, strict=False):
        if rows.sources(part).isdisjoint([gamma, latent_value]):
            rest = rest + rows.whole(part).sum()
        else:
            pair, each = _by_test(rows, part, value, gamma, point, signal)
            by_owner.append((rv, pair))
            written += each

    def total(state: int, wanted: Any) -> Variable:
        return sum((pair[state] for rv, pair in by_owner if wanted(rv)), pt.zeros(1))

    both: Any = None
    try:
        both = (
            tuple(Noise(*(rows.row(v, 0, state) for v in extras[:3])) for state in (0, signal))
            if noise
            else None
        )
    except NotByRow:
        if latent is not None:
            raise
    states = joint = total(0, lambda rv: True), total(1, lambda rv: True)
    slab = centre = None
    if latent is not None:
        null = total(0, lambda rv: rv is not latent)
        if rows.effect in ancestors([null, *both[0]]):
            raise NotByRow
        places = {
            name: rows.row(v, 0, signal) if v.ndim else rows.whole(v)
            for name, v in zip(marks, extras[3:], strict=False)
        }
        prior, centre = total(1, lambda rv: rv is latent), both[1].centre
        others = total(1, lambda rv: rv is not latent and rv is not observed)
        alone = rows.effect not in ancestors([others, both[1].weight, both[1].scale])
        if normal and all_normal and alone and latent not in ancestors(model.deterministics):
            own = Noise(*(rows.row(v, 0, signal) for v in extras[-3:]))
            widened, density = conjugate(rows.effect, own, both[1], rows.table[0])
            states, both = (null, others + density), (both[0], widened)
        else:
            slab = integrated(
                latent.name, rows.effect, joint[1], prior, both, **(places or _one_side(rows, prior, point))
            )
            states = null, slab.total

    weighed = any(rv in model.potentials for rv, _ in by_owner)
    every_row = pt.zeros((rows.table.shape[1],))
    terms = Terms(
        rows.parameters,
        rows.numbers,
        np.concatenate([np.zeros(0), *(point[v].ravel() for v in rows.parameters)]),
        classes,
        rows.table,
        rows.label,
        np.array(rows.columns or [np.zeros(rows.m)]),
        rows.discrete(states),
        None if observed is None else observed.name,
        (states[0] + every_row, states[1] + every_row),
        rest,
        None if weighed else pt.exp(total(1, lambda rv: rv is model["gamma"])) + every_row,
        both,
        normal,
        None if latent is None else latent.name,
        slab,
    )
    _verify(
        terms,
        joint,
        written,
        point[gamma],
        {} if latent is None else {rows.effect: point[latent_value]},
        centre,
    )
    return terms


def _marks(model: pm.Model, latent: Variable) -> dict[str, Variable]:
    """The bounds and the centre of a variable's distribution, where it has them."""
    transform, found = model.rvs_to_transforms[latent], {}
    if hasattr(transform, "args_fn"):
        found = dict(zip(("lower", "upper"), transform.args_fn(*latent.owner.inputs), strict=True))
    elif transform is not None and transform.name in ("log", "logodds"):
        found = {"lower": 0.0, "upper": 1.0 if transform.name == "logodds" else None}
    elif pair := centre_and_scale(latent):
        found = {"centre": pair[0]}
    return {name: pt.as_tensor(v).astype("float64") for name, v in found.items() if v is not None}


def _one_side(rows: Rows, prior: Variable, point: dict) -> dict[str, Variable]:
    """A bound at zero, if the density shows one that no transform declares, and the parameters leave it."""
    sizes, program, sides = np.array([1e-6, 1e-2, 1.0, 1e2]), Program([prior]), set()
    for shift in 0.0, 0.37, -0.61:
        given = {new: point[old] + shift for old, new in rows.parameters.items()} | rows.numbers
        given[rows.label] = np.ones(sizes.size, dtype=int)
        given[rows.table] = np.array([column[:1].repeat(sizes.size) for column in rows.columns])
        below, above = (np.isfinite(program(given | {rows.effect: side * sizes})[0]) for side in (-1, 1))
        sides.add(
            "lower" if above[0] and not below.any() else "upper" if below[0] and not above.any() else ""
        )
    return {name: pt.zeros(1) for name in sides if name and len(sides) == 1}


def _by_test(
    rows: Rows, part: Variable, value: np.ndarray, gamma: Variable, point: dict, signal: int
) -> tuple[list[Variable], np.ndarray]:
    """A summand's share for each row in the two states, and its value for each test as it was written."""
    for axis in np.flatnonzero(np.equal(value.shape, rows.m)).tolist():
        others = tuple(a for a in range(value.ndim) if a != axis)
        try:
            pair = [rows.row(part, axis, state) for state in (0, signal)]
        except NotByRow:
            continue
        return [v.sum(others) if others else v for v in pair], value.sum(others)

    # As with gamma[index], for replicates.
    each = [rows.whole(part, state).ravel() for state in range(rows.classes)]
    ((_, owner),) = separate([part], gamma, point)
    if (owner == NOBODY).any():
        raise Dependent("one term of the density holds elements with and without them")
    owner = owner.ravel()
    null, *signals = (rows.picked(pt.zeros(rows.m)[owner].inc(v)) for v in each)
    chosen = signals[0]
    for label, other in enumerate(signals[1:], 2):
        chosen = pt.switch(pt.eq(rows.label, label), other, chosen)
    return [null, chosen], np.bincount(owner, value.ravel(), rows.m)


def _verify(
    terms: Terms,
    joint: Sequence[Variable],
    written: np.ndarray,
    gamma: np.ndarray,
    latent: dict,
    centre: Variable,
) -> None:
    """Hold the new graphs against the model's own, on some of the tests."""
    some = np.unique(np.linspace(0, gamma.size - 1, 200).astype(int))
    given = terms.given(terms.start, terms.columns[:, some])
    if not all(is_linear(centre, v, given) for v in latent):
        raise NotByRow
    given |= {v: np.tile(value[some], terms.classes - 1) for v, value in latent.items()}
    null, signal = (np.broadcast_to(v, given[terms.label].shape) for v in Program(joint)(given))
    if not (np.isfinite(null).any() and np.isfinite(signal).any()):
        raise InputError(
            "At its starting point the model's density is zero or NaN for every test in one of the two "
            "states of gamma. Check its parameters with model.debug(); no constraint may join indicators."
        )
    found = np.append(null[: some.size], signal)[gamma[some] * some.size + np.arange(some.size)]
    if not np.allclose(found, written[some], rtol=1e-5, atol=1e-5, equal_nan=True):
        raise Dependent("the density of each test alone differs from its part in the whole")
