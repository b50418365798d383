"""However a table is saved, it gives the clean file's result or a message that names the cause."""

import bz2
import csv
import gzip
import io
import lzma
import sys
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_array_equal

from twogroups.data import InputError, read
from twogroups.data.formats import _limits, _lines

CLEAN = "gene,n,z\nMüller,3,1.5\n007,4,-2.25\nNA,5,NA\n1e5,6,0.125\n"
LABELS, Z = ["Müller", "007", "NA", "1e5"], [1.5, -2.25, np.nan, 0.125]


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("table.csv", content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def parse(content, **options):
    return read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


ROWS = [[None, label, None if np.isnan(z) else z] for label, z in zip(LABELS, Z, strict=True)]
VARIANTS = {
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "  " + CLEAN.replace(",", "\t ", 1).replace(",", "   ").replace("\n", " \n "),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("1.5", '"1,5"')
    .replace("-2.25", '"-2,25"')
    .replace("0.125", '"0,125"'),
    "space after commas": CLEAN.replace(",", ", "),
    "typographic minus": CLEAN.replace("-", "−"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRCRLF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "title": "Table 2: z, by gene\nMade in 2024\n\n" + CLEAN,
    "padded title": "Results,,\nmice,250,\n,,\n" + CLEAN,
    "comments": "# gene,n,z\n" + "## note\n" * 700 + CLEAN.replace("007", "# more,,\n# z\n007") + "# end\n",
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in rows": CLEAN.replace("\n", ",\n").replace("z,", "z"),
    "empty first header": CLEAN.replace("gene", '""'),
    "short header": CLEAN.replace("gene,", ""),
    "NumPy's header": "# " + CLEAN.replace(",", " "),
    **{
        f"missing as {na!r}": CLEAN.replace("5,NA", f"5,{na}")
        for na in ["", ".", "n/a", "#N/A", "NaN", "NULL"]
    },
    **{
        name: CLEAN.encode(name)
        for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    },
    "gzip in two members": gzip.compress(CLEAN[:20].encode()) + gzip.compress(CLEAN[20:].encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "Excel": workbook(about=[["Notes"]], tests=[["Title"], [], [None, "gene", "z"], *ROWS]),
    "Parquet": pd.DataFrame({"gene": LABELS, "z": Z}).to_parquet(),
    "Parquet with an index": pd.DataFrame({"z": Z}, index=LABELS).to_parquet(),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_same_result_as_the_clean_file(name, tmp_path):
    content = VARIANTS[name]
    (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
    data = read(tmp_path / "table")
    assert_array_equal(data.z, Z)
    assert list(data.labels) == LABELS
    assert len(data.warnings) == (name == "cp1252")


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode()))))
    assert_array_equal(read("-").z, Z)


def test_a_lone_column_keeps_its_gaps_and_decimal_commas():
    assert_array_equal(parse("z\n1,5\n\n-2,25\n\n\n").z, [1.5, np.nan, -2.25])


def test_options_settle_what_is_ambiguous():
    assert parse("gene,z\nГен один,1".encode("cp1251"), encoding="cp1251").labels[0] == "Ген один"
    assert parse("gene\tz\na\t1,234", decimal=",").z[0] == 1.234
    assert parse("gene:z\na:2", sep=":").z[0] == 2
    assert parse(workbook(a=[["z"], [1]], b=[["z"], [2]]), sheet="b").z[0] == 2


REFUSED = {
    "empty": "",
    "no rows": "gene,z\n",
    "Line 3 has 1 field": "gene,z\na,1\nb\nc,2\n",
    "Line 4 has 3 fields": " gene   z\n\n a   1\n b b   2\n c   3\n",
    "decimals or thousands": "gene\tz\na\t1,234",
    "decimal mark": "gene;z\na;1,5\nb;1.234",
    "one field fewer": "gene,z\na,1,5\nb,-2,25",
    "not closed": 'gene,z\n"a,1\nb,2\nc",3\nd,4',
    "--encoding": "gene,z\nГен один,1".encode("cp1251"),
    "not a text table": bytes(range(128)),
    "cut short": gzip.compress(CLEAN.encode())[:-12],
    "'a', 'b' could be meant": workbook(a=[["z"], [1]], b=[["z"], [2]]),
    "Save it as .xlsx": b"\xd0\xcf\x11\xe0" + bytes(100),
    "readable Parquet": VARIANTS["Parquet"][:-20],
    "Line 2 is longer": gzip.compress(b"z\n" + b"1" * 3_000_000),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_cause(message):
    with pytest.raises(InputError, match=message):
        parse(REFUSED[message])


def test_a_path_that_is_no_file(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read(tmp_path)


def test_too_many_rows_in_a_small_compressed_file():
    with pytest.raises(InputError, match="more than 100,000,000 rows"):
        parse(gzip.compress(b"z\n") + gzip.compress(b"1\n" * 1_000_000) * 101)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zipped, lambda text: text.decode().encode("utf-16")])
def test_a_large_text_is_checked_to_its_end_before_more_is_kept(monkeypatch, pack):
    text = b"z\n" + b"".join(b"%d\n" % n for n in range(3000))
    monkeypatch.setattr(_lines, "CHUNK_BYTES", 100)
    monkeypatch.setattr(_lines, "_TRUSTED_ROWS", 1000)
    monkeypatch.setattr("twogroups.data.formats._text._HEAD_BYTES", 400)
    assert_array_equal(parse(pack(text)).z, range(3000))

    monkeypatch.setattr(_limits, "MAX_ROWS", 2999)
    # The parser would stop at this line, if it came so far.
    ragged = text.replace(b"\n1500\n", b"\n15\t00\n")
    with pytest.raises(InputError, match="more than 2,999 rows"):
        parse(pack(ragged))


def test_a_file_of_too_many_bytes_is_refused_unread(monkeypatch, tmp_path):
    (tmp_path / "table").write_bytes(bytes(1001))
    monkeypatch.setattr(_limits, "MAX_BYTES", 1000)
    monkeypatch.delattr(_lines, "chunks")
    with pytest.raises(InputError, match="more than 1,000 bytes"):
        read(tmp_path / "table")


def test_a_code_page_may_show_only_late(monkeypatch):
    monkeypatch.setattr(_lines, "CHUNK_BYTES", 100)
    monkeypatch.setattr("twogroups.data.formats._text._HEAD_BYTES", 400)
    data = parse(("gene,z\n" + "".join(f"a{n},1\n" for n in range(999)) + "Müller,2\n").encode("cp1252"))
    assert (len(data), data.labels[-1], len(data.warnings)) == (1000, "Müller", 1)


def test_a_stream_without_end_is_refused(monkeypatch):
    class Endless:
        def read(self, size):
            return b"1\n" * 100

    monkeypatch.setattr(_limits, "MAX_ROWS", 1000)
    with pytest.raises(InputError, match="more than 1,000 rows"):
        read(Endless())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_blocks_may_end_anywhere(monkeypatch, encoding):
    labels = [f"gène\n{n}" if n % 3 == 0 else f"g{n}" for n in range(900)]
    text = pd.DataFrame({"gene": labels, "n": 1, "z": range(900)}).to_csv(index=False, lineterminator="\r\n")
    monkeypatch.setattr(_lines, "CHUNK_BYTES", 101)
    monkeypatch.setattr("twogroups.data.formats._text._HEAD_BYTES", 400)
    data = parse(text.encode(encoding))
    assert list(data.labels) == labels
    assert_array_equal(data.z, range(900))
    with pytest.raises(InputError, match=r"row 901 .* 'x'"):
        parse((text + "last,1,x").encode(encoding))


@given(
    rows=st.lists(
        st.tuples(st.text("aPz07é ,;\t\"'=-.", max_size=6), st.floats(allow_nan=False)),
        min_size=1,
        max_size=8,
    ),
    sep=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
)
def test_whatever_the_csv_module_writes_is_read_exactly(rows, sep, quoting):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=sep, quoting=quoting).writerows([("gene", "z"), *rows])
    data = parse(buffer.getvalue())
    assert list(zip(data.labels, data.z, strict=True)) == rows


def test_damaged_metadata_in_parquet_does_not_abort_the_process():
    content = pd.DataFrame({"z": Z}).to_parquet(compression=None, store_schema=False)
    # The column is declared to have no missing values, which its statistics contradict.
    damaged = content.replace(b"\x25\x02\x18\x01z", b"\x25\x00\x18\x01z")
    assert damaged != content
    with suppress(InputError):  # older versions of Arrow keep no such statistics
        assert len(parse(damaged)) == len(Z)
