"""The readers and the filling, against what PLINK, GEMMA and R/qtl wrote. written/make.sh says how."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed

from twogroups import InputError
from twogroups.data.genotypes import individuals, summaries
from twogroups.data.genotypes._variants import read_variants

HERE = Path(__file__).with_name("written")
CALLS, FULL = (open_bed(HERE / name).read(dtype=float) for name in ("g.bed", "full.bed"))
FAM = pd.read_csv(HERE / "g.fam", sep=" ", names=["FID", "IID", "pat", "mat", "sex", "y"])


def prepare(markers, trait="y", table=None, marker_map=None, **options):
    return individuals.prepare(markers, trait, None, table, None, marker_map, 0, **options)


@pytest.mark.parametrize("name", ["g.bed", "g.pgen", "g.vcf", "g2.vcf.gz", "g.traw", "g.recode.geno.txt"])
def test_every_format_has_the_same_calls_and_names(name):
    found = read_variants(HERE / name).markers
    assert list(found) == [f"snp{j}" for j in range(6)]
    if "recode" in name:
        # Letters count the allele that sorts last, and PLINK the first of the .bim.
        bim = pd.read_csv(HERE / "g.bim", sep="\t", header=None)
        found = np.where(bim[4] > bim[5], found, 2 - found)
    np.testing.assert_array_equal(found, CALLS)
    np.testing.assert_array_equal(prepare(HERE / name, table=FAM[::-1]).trait, FAM["y"])


@pytest.mark.parametrize("name", ["g.bed", "g.raw", "g.pgen"])
def test_plinks_own_phenotype(name):
    np.testing.assert_allclose(prepare(HERE / name, "phenotype").trait, FAM["y"])


def test_dosages_haploids_and_several_alleles_in_a_vcf(tmp_path):
    lines = [
        "##fileformat=VCFv4.2",
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="">',
        '##FORMAT=<ID=DS,Number=A,Type=Float,Description="">',
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c".replace(" ", "\t"),
        "1 10 . A C,G . . . GT 0|2 1/2 0/.".replace(" ", "\t"),
        "1 20 rs2 A C . . . GT:DS 0/1:0.75 0/0:. 1/1:2".replace(" ", "\t"),
        "X 30 rs3 A C . . . GT 1 0 0/1".replace(" ", "\t"),
    ]
    (tmp_path / "a.vcf").write_text("\n".join(lines) + "\n")
    found = read_variants(tmp_path / "a.vcf").markers
    assert list(found) == ["1:10", "rs2", "rs3"]
    np.testing.assert_array_equal(found.T, [[1, 2, np.nan], [0.75, np.nan, 2], [2, 0, 1]])


@pytest.mark.parametrize("calls", [("AA", "AG", "GG", "NN"), ("A", "R", "G", "N")])
def test_hapmap(tmp_path, calls):
    top = ["rs#", "alleles", "chrom", "pos", "strand", *["other"] * 6]
    rows = [[*top, *FAM["IID"]]]
    for j, marker in enumerate([*np.nan_to_num(CALLS.T, nan=3).astype(int), None]):
        cells = ["AA", "CT"] * 11 if marker is None else np.array(calls)[marker]
        rows.append([f"m{j}", "A/G", "1", f"{j}000", "+", *["NA"] * 6, *cells])
    (tmp_path / "a.hmp.txt").write_text("".join("\t".join(row) + "\n" for row in rows))
    panel = read_variants(tmp_path / "a.hmp.txt")
    np.testing.assert_array_equal(panel.markers, CALLS)
    assert list(panel.marker_map["position"]) == list(range(0, 6000, 1000))
    assert "'m6'" in panel.warnings[0]


def test_bimbams_means_with_its_phenotypes_and_map(tmp_path):
    doses = (0.9 * FULL).round(2)
    lines = (f"rs{j}, A, T, {', '.join(map(str, marker))}\n" for j, marker in enumerate(doses.T))
    (tmp_path / "g.txt").write_text("".join(lines))
    (tmp_path / "y.txt").write_text("\n".join(["NA", *map(str, FAM["y"][1:])]) + "\n")
    (tmp_path / "map.txt").write_text("".join(f"rs{j}, {j}00, {1 + j // 3}\n" for j in range(6)))
    found = prepare(tmp_path / "g.txt", "phenotype", tmp_path / "y.txt", tmp_path / "map.txt")
    np.testing.assert_allclose(np.column_stack([found.markers, found.trait]), np.c_[doses, FAM["y"]][1:])
    assert list(found.panel.marker_map["chromosome"]) == list("111222")


@pytest.mark.parametrize(
    ("name", "cut", "keep"),
    [("g.pgen", "g.pgen", -9), ("g.pgen", "g.psam", 200), ("g.vcf", "g.vcf", -30), ("g.traw", "g.traw", -9)],
)
def test_a_file_cut_short_is_refused(tmp_path, name, cut, keep):
    shutil.copytree(HERE, tmp_path, dirs_exist_ok=True)
    (tmp_path / cut).write_bytes((HERE / cut).read_bytes()[:keep])
    with pytest.raises(InputError, match=f"Cannot read {name}"):
        read_variants(tmp_path / name)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pgenlib", None)
    with pytest.raises(InputError, match=r"twogroups\[genotypes\].*--make-bed"):
        read_variants(HERE / "g.pgen")


@pytest.mark.parametrize(
    "name", ["full.rel", "other.rel.bin", "full4.grm.bin", "pairs.grm.gz", "plink2.rel", "full.sXX.txt"]
)
def test_kinship_as_each_tool_writes_it(name):
    gemma, share = "sXX" in name, FULL.mean(axis=0) / 2
    scaled = (FULL - 2 * share) / (FULL.std(axis=0) if gemma else np.sqrt(2 * share * (1 - share)))
    # GEMMA's file has no names, so only the others can follow another order.
    order = np.arange(22) if gemma else np.roll(np.arange(22), 5)[:20]
    found = prepare(
        pd.DataFrame(FULL, FAM["IID"]).iloc[order], FAM["y"].to_numpy()[order], kinship=HERE / name
    )
    np.testing.assert_allclose(found.kinship, scaled[order] @ scaled[order].T / 6, atol=1e-4)


@pytest.mark.parametrize("name", ["full.ld", "other.ld", "full4.ld.bin", "pairs.ld"])
def test_statistics_and_ld_as_plink_writes_them(name):
    found = summaries.prepare(HERE / "full.assoc.linear", HERE / name, "NMISS")
    r = np.corrcoef(FULL.T, FAM["y"])
    np.testing.assert_allclose(found.ld, r[:-1, :-1], atol=1e-5)
    np.testing.assert_allclose(found.z, r[-1, :-1] * np.sqrt(20 / (1 - r[-1, :-1] ** 2)), atol=5e-3)
    assert (found.n, found.warnings, list(found.marker_map["position"])) == (22, [], list(range(6)))


def test_pairs_that_are_squared_or_incomplete_are_refused(tmp_path):
    (tmp_path / "a.ld").write_text("".join((HERE / "pairs.ld").read_text().splitlines(keepends=True)[:-1]))
    for path, words in (HERE / "squared.ld", "r²"), (tmp_path / "a.ld", "14 of the 15 pairs"):
        with pytest.raises(InputError, match=words):
            summaries.prepare(HERE / "full.assoc.linear", path, 22)


@pytest.mark.parametrize(
    ("name", "kind", "options"),
    [
        *((f"{kind}.csv", kind, {}) for kind in ("bc", "f2", "4way")),
        *((f"{kind}.csv", kind, {"cross": kind}) for kind in ("riself", "risib")),
        ("csvr.csv", "f2", {}),
        *((f"{form}_gen.csv", "f2", {"table": HERE / f"{form}_phe.csv"}) for form in ("csvs", "csvsr")),
    ],
)
def test_crosses_are_filled_as_by_calc_genoprob(name, kind, options):
    found = prepare(HERE / name, **options)
    # A call stays as it is, where R/qtl gives it a small chance of being wrong.
    filled, expected = found.markers % 1 > 0, np.loadtxt(HERE / f"{kind}.expected")
    assert filled.mean() > 0.15
    np.testing.assert_allclose(found.markers[filled], expected[filled], atol=1e-3)
    np.testing.assert_allclose(found.markers, expected, atol=0.02)
    assert found.panel.warnings == []


def test_sex_and_direction_are_covariates_beside_x():
    found, table = prepare(HERE / "f2.csv"), pd.read_csv(HERE / "f2.csv")[2:]
    for term in table["sex"] == "m", (table["sex"] == "f") & (table["pgm"] == 1):
        np.testing.assert_allclose(found.basis @ (term.to_numpy(float) @ found.basis), term, atol=1e-9)


def test_partial_calls_in_numbers_are_no_four_way_cross(tmp_path):
    text = (HERE / "f2.csv").read_text()
    for call, number in {"not NN": 4, "not BB": 5, "BB": 1, "BN": 2, "NN": 3}.items():
        text = text.replace(call, str(number))
    (tmp_path / "a.csv").write_text(text)
    np.testing.assert_allclose(prepare(tmp_path / "a.csv").markers, prepare(HERE / "f2.csv").markers)


@pytest.mark.parametrize(("kind", "chance"), [("dh", 0.09), ("riself", 0.154), ("risib", 0.235)])
def test_the_kind_of_inbred_lines_is_told_by_their_crossovers(kind, chance):
    rng = np.random.default_rng(1)
    lines = 2.0 * ((rng.random((200, 12)) < [0.5, *[chance] * 11]).cumsum(axis=1) % 2)
    lines[rng.random(lines.shape) < 0.1] = np.nan
    where = pd.DataFrame({"chromosome": 1, "position": range(0, 120, 10)})
    with_kind = prepare(lines, rng.normal(size=200), marker_map=where, cross=kind)
    if kind != "risib":  # A plain table that far from its map is not taken for a cross.
        assert f"'{kind}'" in prepare(lines, with_kind.trait, marker_map=where).panel.notes[-1]
    rows = [["y", *range(12)], ["", *[1] * 12], ["", *where["position"]], *np.c_[with_kind.trait, lines]]
    table = pd.DataFrame(rows[1:], columns=["y", *(f"m{j}" for j in range(12))])
    np.testing.assert_allclose(prepare(table).markers, with_kind.markers)


@pytest.mark.parametrize(
    ("name", "cross", "words"),
    [("f2.csv", "bc", "three common"), ("bc.csv", "f2", "only two"), ("bc.csv", "ril", "one of")],
)
def test_a_kind_that_cannot_be_is_refused(name, cross, words):
    with pytest.raises(InputError, match=words):
        prepare(HERE / name, cross=cross)


def test_a_cross_with_a_column_of_remarks_after_its_markers(tmp_path):
    table = pd.read_csv(HERE / "f2.csv", dtype=str)
    table.assign(remarks=["", ""] + ["checked"] * 40).to_csv(tmp_path / "a.csv", index=False)
    np.testing.assert_array_equal(prepare(tmp_path / "a.csv").markers, prepare(HERE / "f2.csv").markers)
