"""Only the table of methods knows a method by its name."""

import ast
from pathlib import Path

import twogroups
from twogroups.cli import _fit
from twogroups.methods import DEFAULT, METHODS

PACKAGE = Path(twogroups.__file__).parent
# The table; the functions of the same names; and the paper's studies, which list the rules that it ran.
MAY_NAME = ("methods/_table.py", "procedures/", "studies/_designs", "studies/_figures", "studies/_reproduce")
# There a key is an author's name.
MAY_NAME += ("report/_citations.py",)
# These are an option and a column too.
OTHER_USES = {"by", "bh"}


def names_in(source):
    """The methods' names among the strings; those with other uses only beside the word method."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Constant) and node.value in METHODS.keys() - OTHER_USES:
            yield node.value
        elif isinstance(node, ast.Compare | ast.keyword | ast.Call):
            text = ast.unparse(node)
            for name in OTHER_USES:
                uses = (f"{lead}{name!r}" for lead in ("method == ", "method != ", "method=", "configure("))
                yield from (name for use in uses if use in text)


def test_the_scan_sees_a_branch():
    assert set(names_in('a = fit.method == "bh" or name in ("sb", "by"); b = table["bh"]')) == {"bh", "sb"}


def test_no_other_file_names_a_method():
    files = [path for folder in (PACKAGE, *PACKAGE.iterdir()) for path in folder.glob("**/*.py")]
    found = {
        (place, name)
        for path in files
        if not (place := path.relative_to(PACKAGE).as_posix()).startswith(MAY_NAME)
        for name in names_in(path.read_text(encoding="utf-8"))
    }
    assert len(files) > 100
    # The command line repeats the default, so that it need not import the table to parse a command.
    assert found == {("cli/_fit.py", DEFAULT)}
    assert _fit.DEFAULT == DEFAULT
