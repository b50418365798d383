"""Say what a table lacks, and what would supply it."""

from twogroups.data.cells import is_adjusted, is_number, resembles_p
from twogroups.data.columns._roles import Columns
from twogroups.messages import InputError, listed, option, quoted

_FLAGS = (
    "--z, --p, --log10p, --effect with --se, or --t, --chi2, --f or --lod with --df "
    "(z=, p= and so on in Python)"
)
_IF_SAMPLES = (
    "If these are samples, give --samples SHEET --condition COLUMN (Statistics.from_samples in Python). "
)
_IF_CONDITIONS = f"For effects in several conditions, give the table of their errors as {option('se')}. "
_GIVE = f"Give a number or a column with {option('df')}"
PLURALS = {"t": "t statistics", "chi2": "chi-square statistics", "lod": "LOD scores", "f": "F statistics"}
_WAYS = {
    "t": f"{_GIVE}, or treat them as normal with {option('z')}.",
    "chi2": f"{_GIVE}.",
    "lod": f"{_GIVE}: 1 for a backcross or an additive model, 2 for an intercross.",
    "f": f"Give the numerator's with {option('df')} and the denominator's with {option('df2')}.",
}


def needs_df(columns: Columns, kind: str, position: int) -> InputError:
    return InputError(
        f"Column {columns.name(position)} holds {PLURALS[kind]}, but their degrees of freedom are not "
        f"given. {_WAYS[kind]}"
    )


def if_p_values(names: list[str]) -> str:
    """The sentence that offers columns whose names resemble that of a p-value."""
    logs = all("log" in str(name).lower() for name in names)
    what, role = ("−log10 of the p-values", "log10p") if logs else ("the raw p-values", "p")
    return (
        f"If {'one of ' * (len(names) > 1)}{listed(names, 6)} holds {what} of the tests, name it with "
        f"{option(role)}."
    )


def no_statistic(columns: Columns) -> InputError:
    names = list(columns.frame.columns)
    if columns.given("sign"):
        return InputError(
            f"Only p-values need a direction. Name them with {option('p')}, or leave out --sign."
        )
    if columns.given("df2"):
        return InputError(
            f"{option('df2')} needs F statistics. Name them with {option('f')}, or leave it out."
        )
    if columns.has("t"):
        return needs_df(columns, "t", columns.candidates("t")[0])
    if columns.given("df"):
        return InputError(
            f"Degrees of freedom need t statistics, or chi-square, F or LOD. Name them with {option('t')}, "
            "--chi2, --f or --lod, or leave out --df."
        )
    if likely := [name for name in names if resembles_p(name)]:
        return InputError(f"No test statistic is recognised among {listed(names)}. {if_p_values(likely)}")
    if adjusted := [name for name in names if is_adjusted(name)]:
        return InputError(
            f"Column {quoted(adjusted[0])} holds adjusted p-values, and no column of raw ones is recognised "
            f"among {listed(names)}. Name the raw statistic with {_FLAGS}."
        )
    if not columns.headed:
        return InputError(f"It has no header. Add one, or give the numbers of the columns with {_FLAGS}.")
    first = columns.frame.iloc[0].astype(str)
    numbers = sum(map(is_number, first))
    wide = _IF_SAMPLES * (numbers >= 4) + _IF_CONDITIONS * (numbers >= 2)
    return InputError(
        f"No test statistic is recognised among {listed(names)}. {wide}Name a statistic with {_FLAGS}."
    )
