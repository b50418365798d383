"""Save a result as one NetCDF file, and open it again. docs/files.md describes the format.

Every field of a dataclass in `KINDS` is saved, so a new field needs nothing here but a default, which
earlier files get. One that must stay out of the file has ``metadata={"saved": False}``, and one that was
renamed keeps its old name there by ``metadata={"saved_as": name}``.
"""

import json
import os
import zlib
from collections.abc import Mapping
from dataclasses import fields
from importlib.metadata import version
from typing import Any

import h5py
import numpy as np
import xarray as xr

from twogroups.data import TABLE_SUFFIXES, check_destination
from twogroups.data.formats import check_seal, within_memory, write_netcdf
from twogroups.messages import InputError, printable
from twogroups.records import Record
from twogroups.results._encoding import Encoder, decode, saved_name
from twogroups.results._version1 import upgraded

FORMAT = "twogroups result"
# Raise this with any change that an earlier release would misread, and keep reading the earlier ones.
FORMAT_VERSION = 3

# Code cannot be saved, and the input's path means nothing elsewhere.
_NOT_SAVED = ("model", "_model", "_per_test", "_path")


def save(result: Any, path: str | os.PathLike[str], kinds: Mapping[str, type]) -> None:
    """Write everything in `result`, which is one of `kinds`, to `path`: whole or not at all."""
    check_destination(path, getattr(result, "data", None), suffixes=None)
    if os.fspath(path).lower().endswith(TABLE_SUFFIXES):
        raise InputError(f"A saved result is NetCDF: end {printable(path)} in .nc, or use write for a table.")
    encoder = Encoder(kinds, _state)
    content = encoder.encode(result)
    if not isinstance(content, dict):
        raise TypeError(f"A {type(result).__name__} has no saved form.")
    groups = encoder.datasets(len(getattr(result, "data", ())))
    variables = {name: list(group.variables) for name, group in groups.items()}
    description = json.dumps({"content": content, "variables": variables})
    attributes = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": f"twogroups {version('twogroups')}",
        "description": description,
        "description_crc32": zlib.crc32(description.encode()),
    }
    write_netcdf({"/": xr.Dataset(attrs=attributes), **groups}, path)


def _state(value: Any) -> dict[str, Any]:
    saved = (
        f for f in fields(value) if f.init and f.name not in _NOT_SAVED and f.metadata.get("saved", True)
    )
    state = {saved_name(f): getattr(value, f.name) for f in saved}
    if isinstance(value, Record) and value._per_test is not None:
        state["_columns"] = value._model_columns()
    return state


def load(path: str | os.PathLike[str], kinds: Mapping[str, type]) -> Any:
    """Return what was saved."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load takes the path of a saved result, not a {type(path).__name__}.")
    place = os.path.expanduser(path)
    try:
        if not os.path.isfile(place):
            raise InputError("There is no such file. Check the path.")
        if not os.access(place, os.R_OK):
            raise InputError("Permission is denied. Check the file's permissions.")
        with within_memory("Open it where there is more."):
            return decode(*_contents(place), kinds)
    except InputError as error:
        raise InputError(f"Cannot load {printable(path)}. {error}") from None
    except ImportError:
        raise  # the installation is at fault, not the file
    except Exception as error:  # damage surfaces as almost any type, from h5py, xarray, Arrow or json
        raise InputError(
            f"Cannot load {printable(path)}. It is damaged or cut short. Get a fresh copy, or fit again."
        ) from error


def _contents(path: str) -> tuple[Any, dict[str, xr.Dataset]]:
    foreign = InputError("It is not a result saved by twogroups. For a table of statistics, use read.")
    check_seal(path)
    if not h5py.is_hdf5(path):
        raise foreign
    with h5py.File(path, "r") as file:
        attributes = {k: v.decode() if isinstance(v, bytes) else v for k, v in file.attrs.items()}
    if str(attributes.get("format")) != FORMAT:
        raise foreign
    if (found := np.asarray(attributes["format_version"]).item()) > FORMAT_VERSION:
        raise InputError(
            f"It has format version {found}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade twogroups."
        )
    if zlib.crc32(attributes["description"].encode()) != np.asarray(attributes["description_crc32"]).item():
        raise ValueError("the description does not match its checksum")
    description = json.loads(attributes["description"])
    with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
        groups = {name: tree[name].to_dataset().load().drop_encoding() for name in description["variables"]}
    for name, variables in description["variables"].items():
        if not set(variables) <= set(groups[name].variables):
            raise ValueError(f"group {name} lacks a variable")
    return upgraded(description, groups) if found == 1 else description["content"], groups
