"""A file goes in at the command line, and comes back with the answer."""

import argparse
import gzip
import inspect
import io
import sys

import pytest

import twogroups as tg
from twogroups.cli import _input, main

TEXT = (
    "gene,logFC,PValue,FDR\n007,-2,1e-400,0\n=1+1,1,1e-20,0\nNA,NA,NA,NA\n[b]x\x1b[2J,1,0.4,0.5\n1e5,1,1,1\n"
)


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text(TEXT)
    return tmp_path / "in.csv"


def test_every_option_of_read_has_a_flag():
    parser = argparse.ArgumentParser()
    _input.add_arguments(parser)
    flags = set(vars(parser.parse_args([]))) - {"file", "example"}
    of_samples = {"samples", "condition", "baseline", "adjust", "counts"}
    assert flags - of_samples == set(inspect.signature(tg.read).parameters) - {"source"}
    assert of_samples <= flags & set(inspect.signature(tg.Statistics.from_samples).parameters)


def test_the_summary_says_what_was_used_and_shows_labels_as_text(capsys):
    assert main(["fit", "in.csv", "--method", "bh", "--p", "3"]) == 0
    printed = capsys.readouterr().out
    for expected in ("Used 'PValue'", "Left out 1 row", "9.34", "-42.8", r"[b]x\x1b[2J"):
        assert expected in printed


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.xlsx", "out.parquet"])
def test_piped_rows_come_back_in_every_format(monkeypatch, name):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TEXT.encode()))))
    assert main(["fit", "-", "--method", "bh", "--out", name]) == 0
    back = tg.read(name)
    assert list(back.table) == ["gene", "logFC", "PValue", "FDR", "z", "rejected", "adjusted_p"]
    assert list(back.labels[[0, 1, 2, 4]]) == ["007", "'=1+1" if name.endswith("sv") else "=1+1", "NA", "1e5"]
    assert list(map(str, back.table["rejected"])) == ["True", "True", "False", "False", "False"]
    assert back.z[:2] == pytest.approx([-42.826, 9.336], abs=5e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "No data"),
        (["in.csv", "--example", "hyper"], "Keep one"),
        (["--example", "hyper", "--z", "b"], "--z applies to a FILE"),
        (["in.csv", "--p", "logFC", "--out", "out.csv"], "row 1 ('007'), column 'logFC' is -2"),
        (["in.csv", "--out", "./in.csv"], "it is the input"),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(table, capsys, arguments, message):
    assert main(["fit", "--method", "bh", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.read_text() for path in table.parent.iterdir()] == [TEXT]
