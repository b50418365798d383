"""Turn the fields of a result into JSON and datasets, and back. Nothing here knows which fields there are.

In the JSON, a list or a plain value stands for itself. Any other value is an object with one key, which
says what it was: ``{"tuple": [2, 1]}``. An array is a reference to a variable, named after its field.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import Field, fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from twogroups.data import pack_frame, pack_index, unpack_frame, unpack_index

Place = tuple[str, ...]

_NAME = re.compile(r"[A-Za-z]\w{0,60}", re.ASCII)
# NetCDF's own strings are slow, and have no checksum.
_MOST_STRINGS = 2000


def saved_name(field: Field) -> str:
    """What a field is called in the file, which stays the same if it is renamed."""
    return field.metadata.get("saved_as", field.name)


class Encoder:
    """Encodes values, and collects their arrays.

    `kinds` maps the name in the file of each dataclass that may occur to the class.
    `state` returns the fields of one that are to be saved.
    """

    def __init__(self, kinds: Mapping[str, type], state: Callable[[Any], dict[str, Any]]) -> None:
        self._kinds, self._state = kinds, state
        # Arrays of one name, as in a list of results, are joined: HDF5 takes milliseconds for each variable.
        self._arrays: dict[tuple[str, str], list[np.ndarray]] = defaultdict(list)
        self._filled: Counter[tuple[str, str]] = Counter()
        # A matrix that many results share, as groups do their shuffles, is stored once.
        self._matrices: dict[int, Any] = {}
        self._traces: dict[str, xr.Dataset] = {}
        # By id: an object that occurs again, as the data of a comparison do, refers to the same arrays.
        self._objects: dict[int, Any] = {}

    def encode(self, value: Any, place: Place = ()) -> Any:
        """Return `value` for JSON. Within a container, what has no form of its own becomes its text."""
        if isinstance(value, np.number | np.bool_) and value.dtype.kind in "biuf":
            return float(value) if value.dtype.kind == "f" else value.item()
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, list | tuple):
            items = [self.encode(item, place) for item in value]
            return items if isinstance(value, list) else {"tuple": items}
        if isinstance(value, Mapping):
            return {"dict": [[self.encode(k, place), self._entry(k, v, place)] for k, v in value.items()]}
        if isinstance(value, np.ndarray):
            if value.dtype.kind in "biuf":
                return self._array(value, place)
            return {"cells": [self.encode(pd.Index(value.ravel()), place), value.shape]}
        if isinstance(value, pd.Index):
            return {"index": self.encode(pack_index(value), place)}
        if isinstance(value, pd.DataFrame):
            return {"frame": self.encode(pack_frame(value), place)}
        if isinstance(value, pd.Series):
            return {"series": self.encode(value.to_frame(value.name), place)}
        if isinstance(value, pd.Timestamp):
            return {"time": value.isoformat()}
        # A user's own subclass comes back as the class that it extends.
        kinds = [kind.__name__ for kind in type(value).__mro__ if kind.__name__ in self._kinds]
        if kinds and is_dataclass(value):
            if id(value) not in self._objects:
                state = {name: self._field(name, item, place) for name, item in self._state(value).items()}
                self._objects[id(value)] = {"object": [kinds[0], state]}
            return self._objects[id(value)]
        return str(value)

    def _field(self, name: str, value: Any, place: Place) -> Any:
        place = (*place, name.lstrip("_"))
        encoded = self._trace(value, place) if name == "trace" and value else self.encode(value, place)
        if isinstance(encoded, str) and not isinstance(value, str):
            raise TypeError(f"The field {name} holds a {type(value).__name__}, which has no saved form.")
        return encoded

    def _entry(self, key: object, value: Any, place: Place) -> Any:
        named = isinstance(value, np.ndarray) and isinstance(key, str) and _NAME.fullmatch(key)
        return self.encode(value, (*place, str(key)) if named else place)

    def _array(self, values: np.ndarray, place: Place) -> Any:
        if id(values) in self._matrices:
            return self._matrices[id(values)]
        group, name = ".".join(place[:-1]) or "result", place[-1]
        while (earlier := self._arrays[group, name]) and earlier[0].dtype != values.dtype:
            name += "_"
        earlier.append(values)
        start = self._filled[group, name]
        self._filled[group, name] += values.size
        reference = {"array": [group, name, start, values.shape, values.dtype.kind]}
        if values.ndim > 1:
            self._matrices[id(values)] = reference
        return reference

    def _trace(self, trace: Any, place: Place) -> Any:
        from twogroups.inference.traces.container import trace_groups

        folder = ".".join(place) + (f".{len(self._traces)}" if place[1:] else "")
        groups = {}
        for name, group in trace_groups(trace).items():
            # The labels of the tests can be of any type and number.
            apart = {str(dim): index for dim, index in group.indexes.items() if not _suits(dim, index, group)}
            labels = {
                dim: self.encode(index, (*place, "labels"))
                for dim, index in apart.items()
                if dim in group.dims
            }
            self._traces[f"{folder}/{name}"] = _plain(group.drop_vars(apart))
            groups[name] = [f"{folder}/{name}", labels]
        return {"trace": groups}

    def datasets(self, rows: int) -> dict[str, xr.Dataset]:
        """All that was collected, by the name of its group. Vectors of length `rows` share a dimension."""
        groups: dict[str, dict[str, Any]] = defaultdict(dict)
        for (group, name), parts in self._arrays.items():
            values = np.concatenate([part.ravel() for part in parts]) if parts[1:] else parts[0]
            dims = ["row"] if values.shape == (rows,) else [f"{name}_dim_{n}" for n in range(values.ndim)]
            groups[group][name] = (dims, values)
        return {name: xr.Dataset(variables) for name, variables in groups.items()} | self._traces


def _suits(name: object, index: pd.Index, group: xr.Dataset) -> bool:
    """Tell whether NetCDF gives a coordinate back as it was."""
    if name not in group.dims or isinstance(index, pd.MultiIndex | pd.CategoricalIndex):
        return False
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "iuf":
        return True
    return 0 < len(index) <= _MOST_STRINGS and all(isinstance(v, str) and v.isprintable() for v in index)


def _plain(group: xr.Dataset) -> xr.Dataset:
    """Turn into text the values and attributes that NetCDF has no type for, such as None or a dict."""

    def plain(value: Any) -> Any:
        if isinstance(value, bool | np.bool_):
            return int(value)
        flat = value if isinstance(value, list | tuple) and value else [value]
        fits = all(isinstance(each, str) for each in flat) or all(
            isinstance(each, int | float | np.number) for each in flat
        )
        return value if fits else str(value)

    group = group.drop_encoding()
    for name, values in list(group.variables.items()):
        if values.dtype.kind == "O":
            group[name] = (values.dims, np.asarray(values).astype(str), values.attrs)
    holders: list[Any] = [group, *group.variables.values()]
    for holder in holders:
        holder.attrs = {str(key): plain(value) for key, value in holder.attrs.items()}
    return group


def decode(value: Any, groups: Mapping[str, xr.Dataset], kinds: Mapping[str, type]) -> Any:
    """Undo `Encoder.encode`. The only classes that a file can call up are those in `kinds`."""

    def undo(value: Any) -> Any:
        match value:
            case list():
                return [undo(item) for item in value]
            case {"tuple": items}:
                return tuple(undo(items))
            case {"dict": pairs}:
                return dict(undo(pairs))
            case {"array": [group, name, start, shape, kind]}:
                flat = groups[group].variables[name].to_numpy().ravel()
                if flat.dtype.kind != kind:
                    raise ValueError(f"{name} has another type than it was saved with")
                return flat[start : start + int(np.prod(shape))].reshape(shape)
            case {"cells": [index, shape]}:
                return np.array(undo(index)).reshape(shape)
            case {"index": parts}:
                return unpack_index(**undo(parts))
            case {"frame": parts}:
                return unpack_frame(**undo(parts))
            case {"series": frame}:
                return undo(frame).iloc[:, 0]
            case {"time": text}:
                return pd.Timestamp(text)
            case {"object": [name, state]}:
                kind = kinds[name]
                # A field that a later release added is passed over, and one that is absent has its default.
                return kind(
                    **{f.name: undo(state[saved_name(f)]) for f in fields(kind) if saved_name(f) in state}
                )
            case {"trace": parts}:
                from twogroups.inference.traces.container import make_trace

                found = {name: labelled(*part) for name, part in parts.items()}
                if "atom_weight" in found.get("latent", ()):
                    from twogroups.inference.gibbs.clusters import note_mixtures

                    note_mixtures(found)
                return make_trace(found)
            case dict():
                raise ValueError("the description holds a value of an unknown kind")
        return value

    def labelled(name: str, labels: Mapping[str, Any]) -> xr.Dataset:
        group = groups[name]
        for dim, index in ((dim, undo(index)) for dim, index in labels.items()):
            if isinstance(index, pd.MultiIndex):
                group = group.assign_coords(xr.Coordinates.from_pandas_multiindex(index, dim))
            else:
                group = group.assign_coords({dim: index.rename(dim)})
        return group

    return undo(value)
