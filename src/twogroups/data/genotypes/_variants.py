"""Read files with a record for each marker: PLINK's, VCF, HapMap and BIMBAM."""

import importlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twogroups.data import formats
from twogroups.data.cells import key, numbers
from twogroups.data.genotypes._codes import dosages
from twogroups.data.genotypes._files import Panel, first_lines, from_fam, plain_rows
from twogroups.data.genotypes.maps import make_map
from twogroups.data.tables import reading
from twogroups.messages import InputError, counted, listed, printable

# A marker's name and two alleles, and then numbers.
_MEAN_GENOTYPES = re.compile(r"[^,;\t]+?([\s,;]+([ACGTacgt]+|[A-Z*-])){2}([\s,;]+([\d.eE+-]+|NA))+[\s,;]*")
_HAPMAP, _TRAW = ["rs", "alleles", "chrom", "pos"], ["chr", "snp", "cm", "pos", "counted", "alt"]


def read_variants(source: Any) -> Panel | None:
    """None unless ``source`` is the path of such a file."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source).expanduser()
    with reading(source):
        if (reader := _reader(path)) is None:
            return None
        panel = reader(path)
        if panel.markers.size == 0:
            raise InputError("It holds no genotypes. Give a file with markers and individuals.")
    panel.name, panel.path = formats.identify(source)
    return panel


def _reader(path: Path) -> Callable[[Path], Panel] | None:
    if path.suffix in (".bed", ".bim", ".fam"):
        return _read_bed
    if path.suffix in (".pgen", ".pvar", ".psam"):
        return _read_pgen
    first, second, third = first_lines(path, 3)
    if first.startswith(("##fileformat=VCF", "BCF\x02")):
        return _read_vcf
    names = [key(name) for name in re.split(r"[\s,;]+", first)[:6]]
    if names[:4] == _HAPMAP:
        return _read_hapmap
    if names == _TRAW:
        return _read_traw
    if first.strip().isdigit() and second.strip().isdigit() and re.search(r"[\s,]", third.strip()):
        return _read_bimbam
    return _read_means if _MEAN_GENOTYPES.fullmatch(first) and _MEAN_GENOTYPES.fullmatch(second) else None


def _panel(counts: np.ndarray, people: pd.DataFrame, sites: Any, kind: str, allele: str) -> Panel:
    """``counts`` are individuals by markers. ``sites`` are the markers' names, chromosomes and positions."""
    names, chromosomes, positions = (np.asarray(column) for column in sites)
    places = zip(names, chromosomes, positions, strict=True)
    labels = pd.Index(
        [f"{c}:{p:.0f}" if name in (".", None) else str(name) for name, c, p in places], dtype=object
    )
    markers = pd.DataFrame(counts, index=people.get("IID"), columns=labels, copy=False)
    marker_map = make_map(labels, chromosomes, positions) if np.any(np.nan_to_num(positions)) else None
    return Panel(markers, people, marker_map, kind, notes=[f"Each effect is that of {allele}."])


def _together(path: Path, *suffixes: str) -> list[Path]:
    parts = [path.with_suffix(suffix) for suffix in suffixes]
    for part in parts:
        if not part.is_file():
            raise InputError(
                f"There is no file {printable(part)}. PLINK's {', '.join(suffixes)} go together."
            )
    return parts


def _library(name: str, way_round: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"That takes the package {name}: pip install 'twogroups[genotypes]'. "
            f"Or convert it to .bed with plink2 {way_round} --make-bed."
        ) from None


def _read_bed(path: Path) -> Panel:
    from bed_reader import open_bed

    path = _together(path, ".bed", ".bim", ".fam")[0]
    try:
        with open_bed(path) as bed:
            counts, people = (
                bed.read(dtype="float64", order="C"),
                from_fam(bed.fid, bed.iid, bed.sex, bed.pheno),
            )
            sites = bed.sid, bed.chromosome, bed.bp_position
    except (ValueError, IndexError, AssertionError, OSError) as error:
        raise InputError(
            f"It is not PLINK's binary genotypes for this .bim and .fam ({printable(error)}). "
            "Make the three files again with plink --make-bed."
        ) from error
    (n, m), content = counts.shape, np.memmap(path, np.uint8, "r")
    if n % 4 and m and content[2] == 1:
        # Each marker's last byte is padded with zeros, or by some programs with ones throughout.
        padding = content[3:].reshape(m, -1)[:, -1] >> 2 * (n % 4)
        if padding.any() and (m < 50 or np.ptp(padding)):
            raise InputError(
                f"It holds more individuals than the {n:,} in its .fam file, so names and genotypes may not "
                "line up. Restore the .fam, and drop individuals with plink --remove."
            )
    return _panel(counts, people, sites, "plink", "the first allele in the .bim file")


def _read_pgen(path: Path) -> Panel:
    pgen, pvar, psam = _together(path, ".pgen", ".pvar", ".psam")
    pgenlib = _library("pgenlib", "--pfile NAME")
    people, sites = (
        _plink_table(psam, "FID IID PAT MAT SEX PHENO1"),
        _plink_table(pvar, "CHROM ID CM POS ALT REF"),
    )
    if "IID" not in people or not {"ID", "CHROM", "POS"} <= set(sites):
        raise InputError("Its .psam needs a column IID, and its .pvar ID, CHROM and POS. Make them again.")
    counts = np.empty((len(sites), len(people)))
    try:
        with (
            pgenlib.PvarReader(bytes(pvar)) as alleles,
            pgenlib.PgenReader(bytes(pgen), len(people), pvar=alleles) as reader,
        ):
            # Given this number as an argument, pgenlib crashes.
            if reader.get_variant_ct() != len(sites):
                raise RuntimeError(f"it has {counted(reader.get_variant_ct(), 'variant')}")
            for j, row in enumerate(counts):
                reader.read_dosages(j, row, allele_idx=0)
    except RuntimeError as error:
        said = os.fsdecode(error.args[0])
        raise InputError(
            f"It is not PLINK 2's genotypes for this .pvar and .psam ({printable(said.strip())}). "
            "Make the three files again with plink2 --make-pgen."
        ) from error
    counts[counts < 0] = np.nan
    places = sites["ID"], sites["CHROM"], numbers(sites["POS"], sites.index, ".")
    return _panel(np.subtract(2, counts, out=counts).T, people, places, "plink", "the ALT allele")


def _plink_table(path: Path, headless: str) -> pd.DataFrame:
    """A .psam or .pvar. Without a header, it has the columns of a .fam or .bim."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        rows = [line.split() for line in file if line.strip() and not line.startswith("##")]
    names = [name.lstrip("#") for name in rows.pop(0)] if rows and rows[0][0][0] == "#" else headless.split()
    if short := [row for row in rows if len(row) < len(names)]:
        raise InputError(f"A line of {printable(path.name)} is short: {listed(short[0], 3)}. Make it again.")
    return pd.DataFrame([row[: len(names)] for row in rows], columns=names, dtype=object)


def _read_vcf(path: Path) -> Panel:
    cyvcf2 = _library("cyvcf2", "--vcf FILE")
    # Or htslib writes its own remarks to the terminal.
    cyvcf2.cyvcf2.set_htslib_log_level(0)
    rows: list[np.ndarray | None] = []
    sites, dosed = [], 0
    try:
        file = cyvcf2.VCF(os.path.realpath(path))
        for variant in file if file.samples else ():
            if "DS" in variant.FORMAT:
                doses, dosed = variant.format("DS").astype(float), dosed + 1
                rows.append(np.where(doses[:, 0] >= 0, np.nansum(doses, axis=1), np.nan))
            else:
                rows.append(_called(variant.genotype.array()[:, :-1]) if "GT" in variant.FORMAT else None)
            sites.append((variant.ID, variant.CHROM, variant.POS))
    except MemoryError:
        raise
    except Exception as error:  # cyvcf2 raises the bare class
        raise InputError(f"It is damaged after {counted(len(rows), 'variant')}. Get a fresh copy.") from error
    if not rows or any(row is None for row in rows):
        raise InputError(
            "It lacks genotypes (GT) or dosages (DS). For summary statistics, give --ld and --n."
        )
    allele = "the ALT allele" + f", by its dosage (DS) at {counted(dosed, 'variant')}" * bool(dosed)
    return _panel(
        np.array(rows).T, pd.DataFrame({"IID": file.samples}), zip(*sites, strict=True), "variants", allele
    )


def _called(alleles: np.ndarray) -> np.ndarray:
    """Copies of any ALT allele. −1 is a missing allele, and −2 none: a male's one X counts twice."""
    counts = (alleles > 0).sum(axis=1) * np.where((alleles > -2).sum(axis=1) == 1, 2.0, 1.0)
    return np.where((alleles == -1).any(axis=1), np.nan, counts)


def _from_rows(calls: pd.DataFrame, names: Any, sites: Any, allele: str, kind: str = "variants") -> Panel:
    """From text with a row for each marker."""
    sites = [np.asarray(column) for column in sites]
    counts, foreign = dosages(calls.set_axis(sites[0]), by_rows=True)
    people = pd.DataFrame(index=range(len(counts))) if names is None else pd.DataFrame({"IID": list(names)})
    panel = _panel(counts[:, ~foreign], people, [column[~foreign] for column in sites], kind, allele)
    if foreign.any():
        panel.warnings.append(
            f"Left out {counted(int(foreign.sum()), 'marker')} whose calls are not of two alleles: "
            f"{listed(sites[0][foreign], 5)}."
        )
    return panel


def _read_hapmap(path: Path) -> Panel:
    frame = plain_rows(path)
    names, body = frame.iloc[0, 11:], frame.iloc[1:]
    sites = body[0], body[2], numbers(body[3].rename("pos"), pd.Index(body[0]), ".")
    return _from_rows(body.iloc[:, 11:], names, sites, "the allele that sorts last")


def _read_traw(path: Path) -> Panel:
    frame = plain_rows(path)
    names, body = frame.iloc[0, 6:], frame.iloc[1:]
    sites = body[1], body[0], numbers(body[3].rename("POS"), pd.Index(body[1]), ".")
    return _from_rows(body.iloc[:, 6:], names, sites, "the allele in the column COUNTED", "plink")


def _read_bimbam(path: Path) -> Panel:
    """Its basic form: the numbers of individuals and of markers, perhaps a line of names, and the calls."""
    frame = plain_rows(path, skip=2)
    named = frame.iloc[0, 0] == "IND"
    body = frame.iloc[int(named) :]
    sites = body[0], *np.zeros((2, len(body)))
    return _from_rows(
        body.iloc[:, 1:], frame.iloc[0, 1:] if named else None, sites, "the allele that sorts last"
    )


def _read_means(path: Path) -> Panel:
    """BIMBAM's mean genotypes, as GEMMA takes them."""
    frame = plain_rows(path)
    return _from_rows(frame.iloc[:, 3:], None, (frame[0], *np.zeros((2, len(frame)))), "the first allele")
