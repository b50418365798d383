"""Read genotypes from a table with a row for each individual, or from R/qtl's CSV."""

import io
import os
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twogroups.data import formats
from twogroups.data.cells import is_missing, is_number, key
from twogroups.data.genotypes.maps import make_map
from twogroups.data.tables import cells_of, is_file, reading
from twogroups.messages import InputError, printable, quoted

# The first columns of what plink --recode A writes.
_RAW = ["fid", "iid", "pat", "mat", "sex", "phenotype"]


@dataclass
class Panel:
    """Individuals by markers. ``markers`` may hold other columns still, unless ``others`` is set."""

    markers: pd.DataFrame
    others: pd.DataFrame | None = None
    marker_map: pd.DataFrame | None = None
    # "table", "cross", "plink", or "variants" for other files with a record for each marker.
    kind: str = "table"
    turned: bool = False
    name: str | None = None
    path: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def example() -> Path:
    """The path of a bundled backcross in R/qtl's format: ``regress(example(), "bp")``.

    It has the blood pressure of 250 male mice, and 174 markers (Sugiyama et al. 2001). CREDITS.md,
    beside the file, has its source and licence.
    """
    return Path(str(files("twogroups.data") / "examples" / "hyper_cross.csv"))


def read_panel(source: Any, wanted: Collection[str]) -> Panel:
    """From a file, a DataFrame or an array. ``wanted`` are the columns that the user has named."""
    if is_file(source):
        name, path = formats.identify(source)
        cells = (turned := rotated(source)) or read_cells(source, wanted)
        panel = Panel(cells.frame, name=name, path=path, notes=cells.notes, warnings=cells.warnings)
        panel.turned = turned is not None
    elif isinstance(source, pd.DataFrame):
        panel = Panel(source)
    elif hasattr(source, "__arrow_c_stream__") and hasattr(source, "columns"):
        panel = Panel(cells_of(source).frame)
    else:
        panel = Panel(as_frame(source, "markers", (2,)))
    if panel.markers.size == 0:
        raise InputError(
            "There are no genotypes. Give a row for each individual and a column for each marker."
        )
    if [key(name) for name in panel.markers.columns[:6]] == _RAW:
        return _from_raw(panel)
    _take_cross_header(panel)
    return panel


def without_plink_marks(trait: np.ndarray) -> np.ndarray:
    """PLINK writes −9 for a missing value, and among cases and controls also 0."""
    binary = np.isin(trait[~np.isnan(trait)], (-9, 0, 1, 2)).all() and (trait == 2).any()
    return np.where((trait == -9) | ((trait == 0) & binary), np.nan, trait)


def as_frame(values: Any, name: str, dimensions: tuple[int, ...]) -> pd.DataFrame:
    """An array, masked or sparse too, as a table."""
    try:
        array = values.toarray() if hasattr(values, "toarray") else np.asanyarray(values)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length. Give a rectangular array.") from None
    if array.ndim not in dimensions or array.dtype.kind in "cmMV":
        raise InputError(
            f"{name} must be an array of real numbers with a row for each individual, not a "
            f"{type(values).__name__} of shape {array.shape}."
        )
    return pd.DataFrame(array, copy=False)


def read_cells(source: Any, wanted: Collection[str] = ()) -> formats.Cells:
    with reading(source):
        return cells_of(source, wanted)


def first_lines(source: Any, count: int) -> list[str]:
    """To tell a format by. They are empty unless ``source`` is the path of a text file."""
    if isinstance(source, str | os.PathLike) and os.path.isfile(os.path.expanduser(source)):
        with formats.opened(source) as file:
            if file.kind == "text":
                text = _decoded(file.stream)
                lines = (text.readline(10_000_000).replace('"', "") for _ in range(count + 5))
                return [*(line for line in lines if line.strip(" \t\n,;")), *[""] * count][:count]
    return [""] * count


def _decoded(stream: Any) -> io.TextIOWrapper:
    wide = stream.read(2) in (b"\xff\xfe", b"\xfe\xff")
    stream.seek(0)
    return io.TextIOWrapper(stream, "utf-16" if wide else "utf-8-sig", "replace")


def plain_rows(source: Any, skip: int = 0) -> pd.DataFrame:
    """Every line as a row of text, for the formats in which no line is a header of the usual kind."""
    line = first_lines(source, skip + 1)[-1]
    sep = next((mark for mark in "\t;," if line.count(mark) > 1), r"\s+")
    with formats.opened(source) as file:
        try:
            frame = pd.read_csv(
                _decoded(file.stream), sep=sep, header=None, skiprows=skip, skipinitialspace=True,
                dtype=object, na_filter=False,
            )  # fmt: skip
        except pd.errors.ParserError as error:
            raise InputError(
                f"Its lines differ in length ({printable(str(error).strip())}). Mend that."
            ) from None
    frame = frame.fillna("")
    frame = frame[(frame.iloc[:, :3] != "").any(axis=1)]
    while (frame.iloc[:, -1] == "").all():
        frame = frame.iloc[:, :-1]
    # Where no cell is empty but at the end of a line, that line was cut.
    empty = frame.iloc[:, 3:].to_numpy() == ""
    if empty.any() and (empty[:, 1:] >= empty[:, :-1]).all():
        name = frame.iloc[empty[:, -1].argmax(), 0]
        raise InputError(f"The line of {quoted(name)} is short. Mend it, or write NA for what is missing.")
    return frame


def rotated(source: Any, wanted: Collection[str] | None = None) -> formats.Cells | None:
    """R/qtl's rotated CSV, turned back; or its file of phenotypes, if a row is that of one ``wanted``."""
    with reading(source):
        first, second = first_lines(source, 2)
        if not first or (wanted is None and not re.match(r"[^,;\t]+([,;\t]) ?\1.*\w", first)):
            return None
        frame = plain_rows(source)
    chromosomes = frame.iloc[:, 1] != ""
    if wanted is None and not (second and chromosomes.is_monotonic_increasing and chromosomes.iloc[-1]):
        return None
    if wanted is not None and not frame[0].isin(wanted).any():
        return None
    return formats.Cells(frame.iloc[:, 1:].T.set_axis(list(frame[0]), axis=1).reset_index(drop=True))


def _take_cross_header(panel: Panel) -> None:
    """R/qtl has under each marker its chromosome and perhaps its position, and nothing under a phenotype."""
    frame = panel.markers
    if len(frame) < 4 or not is_missing(_text(frame.iloc[0, 0])):
        return
    first, second, third = ([_text(cell) for cell in row] for row in frame.iloc[:3].to_numpy(object))
    lead = next((j for j, cell in enumerate(first) if not is_missing(cell)), len(first))
    end = len(first) - next((j for j, cell in enumerate(first[::-1]) if not is_missing(cell)), 0)
    chromosomes, positions = first[lead:end], second[lead:end]
    if not chromosomes or any(map(is_missing, chromosomes)):
        return
    # An individual with no phenotype looks the same, but for the values.
    placed = all(map(is_missing, second[:lead] + second[end:])) and all(map(is_number, positions))
    placed = placed and max(float(cell.replace(",", ".")) for cell in positions) > 3
    lettered = not any(map(is_number, second[lead:end] + third[lead:end])) and is_number(chromosomes[0])
    lettered = (lettered and end == len(first)) or panel.turned
    if not (placed or lettered):
        return
    body = frame.iloc[1 + placed :].reset_index(drop=True)
    panel.markers, panel.others, panel.kind = (
        body.iloc[:, lead:end],
        body.iloc[:, np.r_[:lead, end : len(first)]],
        "cross",
    )
    where = [float(cell.replace(",", ".")) for cell in positions] if placed else np.nan
    panel.marker_map = make_map(frame.columns[lead:end], chromosomes, where)


def _text(cell: Any) -> str:
    return "" if pd.isna(cell) else str(cell).strip()


def _from_raw(panel: Panel) -> Panel:
    frame = panel.markers
    others = from_fam(*(frame.iloc[:, j] for j in (0, 1, 4, 5)))
    return replace(panel, markers=frame.iloc[:, 6:].set_axis(others["IID"]), others=others, kind="plink")


def from_fam(families: Any, individuals: Any, sex: Any, phenotype: Any) -> pd.DataFrame:
    trait, sex = (
        pd.to_numeric(np.asarray(column, dtype=str), errors="coerce").astype(float)
        for column in (phenotype, sex)
    )
    columns = {"phenotype": without_plink_marks(trait), "sex": np.where(sex > 0, sex, np.nan)}
    return pd.DataFrame(columns | {"FID": np.asarray(families, str), "IID": np.asarray(individuals, str)})
