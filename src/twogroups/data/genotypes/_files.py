"""Read genotypes: a table with a row for each individual, R/qtl's CSV, or PLINK's binary files."""

import os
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
from twogroups.messages import InputError, printable

# The first columns of what plink --recode A writes.
_RAW = ["fid", "iid", "pat", "mat", "sex", "phenotype"]


@dataclass
class Panel:
    """Individuals by markers. ``markers`` may hold other columns still, unless ``others`` is set."""

    markers: pd.DataFrame
    others: pd.DataFrame | None = None
    marker_map: pd.DataFrame | None = None
    kind: str = "table"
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
        if isinstance(source, str | os.PathLike) and os.fspath(source).endswith((".bed", ".bim", ".fam")):
            return _read_plink(Path(source).expanduser().with_suffix(".bed"))
        cells = read_cells(source, wanted)
        panel = Panel(cells.frame, name=name, path=path, notes=cells.notes, warnings=cells.warnings)
    elif isinstance(source, pd.DataFrame):
        panel = Panel(source)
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


def _take_cross_header(panel: Panel) -> None:
    """R/qtl puts the phenotypes first, and under each marker its chromosome and perhaps its position."""
    frame = panel.markers
    if len(frame) < 4 or not is_missing(_text(frame.iloc[0, 0])):
        return
    first, second, third = ([_text(cell) for cell in row] for row in frame.iloc[:3].to_numpy(object))
    lead = next((j for j, cell in enumerate(first) if not is_missing(cell)), len(first))
    chromosomes, positions = first[lead:], second[lead:]
    if not chromosomes or any(map(is_missing, chromosomes)):
        return
    # An individual with no phenotype looks the same, but for the values.
    placed = all(map(is_missing, second[:lead])) and all(map(is_number, positions))
    placed = placed and max(float(cell.replace(",", ".")) for cell in positions) > 3
    lettered = not any(map(is_number, second[lead:] + third[lead:])) and is_number(chromosomes[0])
    if not (placed or lettered):
        return
    body = frame.iloc[1 + placed :].reset_index(drop=True)
    panel.markers, panel.others, panel.kind = body.iloc[:, lead:], body.iloc[:, :lead], "cross"
    where = [float(cell.replace(",", ".")) for cell in positions] if placed else np.nan
    panel.marker_map = make_map(frame.columns[lead:], chromosomes, where)


def _text(cell: Any) -> str:
    return "" if pd.isna(cell) else str(cell).strip()


def _from_raw(panel: Panel) -> Panel:
    frame = panel.markers
    others = _from_fam(*(frame.iloc[:, j] for j in (0, 1, 4, 5)))
    return replace(panel, markers=frame.iloc[:, 6:].set_axis(others["IID"]), others=others, kind="plink")


def _from_fam(families: Any, individuals: Any, sex: Any, phenotype: Any) -> pd.DataFrame:
    trait, sex = (
        pd.to_numeric(np.asarray(column, dtype=str), errors="coerce").astype(float)
        for column in (phenotype, sex)
    )
    columns = {"phenotype": without_plink_marks(trait), "sex": np.where(sex > 0, sex, np.nan)}
    return pd.DataFrame(columns | {"FID": np.asarray(families, str), "IID": np.asarray(individuals, str)})


def _check_padding(path: Path, n: int, m: int) -> None:
    """A marker's last byte is padded with zeros. Genotypes there are of individuals left out."""
    content = np.memmap(path, np.uint8, "r")
    if n % 4 and content[2] == 1:
        padding = content[3:].reshape(m, -1)[:, -1] >> 2 * (n % 4)
        # No individual has one genotype at many markers, but another program may pad with ones.
        if padding.any() and (m < 50 or np.ptp(padding)):
            raise InputError(
                f"{printable(path.name)} holds more individuals than the {n:,} in its .fam file, so names "
                "and genotypes may not line up. Restore the .fam, and drop individuals with plink --remove."
            )


def _read_plink(path: Path) -> Panel:
    from bed_reader import open_bed

    for part in (path.with_suffix(suffix) for suffix in (".bed", ".bim", ".fam")):
        if not part.is_file():
            raise InputError(f"There is no file {printable(part)}. PLINK's .bed, .bim and .fam go together.")
    try:
        with formats.within_memory("Keep fewer markers."), open_bed(path) as bed:
            counts, names = bed.read(dtype="float64", order="C"), bed.sid
            others = _from_fam(bed.fid, bed.iid, bed.sex, bed.pheno)
            chromosomes, positions = bed.chromosome, bed.bp_position
        _check_padding(path, *counts.shape)
    except InputError:
        raise
    except (ValueError, IndexError, AssertionError, OSError) as error:
        raise InputError(
            f"Cannot read {printable(path.name)} as PLINK's binary genotypes ({printable(error)}). "
            "Make the three files again with plink --make-bed."
        ) from error
    labels = pd.Index(names, dtype=object)
    markers = pd.DataFrame(counts, index=others["IID"], columns=labels, copy=False)
    marker_map = make_map(labels, chromosomes, positions) if np.any(positions) else None
    notes = ["Each effect is that of the first allele in the .bim file."]
    return Panel(markers, others, marker_map, "plink", path.name, os.path.realpath(path), notes)
