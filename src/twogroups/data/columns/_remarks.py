"""The notes and warnings that follow from which columns a table has, and which of them were used."""

import re

from twogroups.data.cells import OTHER_HYPOTHESIS, ROLES, is_adjusted, key, positions, resembles_p, spells
from twogroups.data.columns._choose import Reading
from twogroups.data.columns._refusals import PLURALS, if_p_values
from twogroups.data.columns._roles import Columns
from twogroups.messages import joined, listed, option

# P-values from permutations, as PLINK, FastQTL and their kin name them.
_PERMUTED = re.compile(
    r"emp[12]|[bp]pval|p(val(ue)?)?(perm(utation|uted)?|emp(irical)?)|(perm(utation)?|emp(irical)?)p(val(ue)?)?"
)
_CONDITIONAL = re.compile(r"p(val(ue)?)?(cond(itional|itioned)?|joint)|(cond(itional)?|joint)p(val(ue)?)?")
_AS_NORMAL = "Effect / se is taken as normal, which overstates the evidence from small samples."


def remarks(columns: Columns, reading: Reading) -> tuple[list[str], list[str]]:
    """Return the notes and the warnings."""
    notes, warnings = _of_tool(columns, reading)
    kind, position = reading.kind, reading.columns[reading.kind]
    tool, name, names = columns.tool, columns.name(position), list(columns.frame.columns)
    is_tools_own = tool is not None and position in positions(tool.roles.get(kind, ""), columns.keys)
    if kind in ("p", "log10p") and not is_tools_own:
        if is_adjusted(names[position]):
            warnings.append(
                f"Column {name} seems to hold adjusted p-values. Every method here needs raw ones."
            )
        permuted = [
            each for each, reduced in zip(names, columns.keys, strict=True) if _PERMUTED.fullmatch(reduced)
        ]
        if permuted and not columns.given(kind):
            warnings.append(
                f"The table has p-values from permutations too, in {listed(permuted)}. If each row is "
                f"the best of several tests, {name} overstates the evidence: choose the corrected ones "
                f"with {option('p')}."
            )
        conditional = [each for each in names if _CONDITIONAL.fullmatch(key(each))]
        if conditional and not columns.given(kind):
            warnings.append(f"Column {name} is used, not the conditional tests. {if_p_values(conditional)}")
    if kind == "log10p" and columns.is_guess(kind) and "10" not in columns.keys[position]:
        warnings.append(
            f"The name of column {name} gives no base, and 10 is assumed. If it is a natural logarithm, the "
            "evidence is far overstated: divide it by 2.303."
        )
    if kind == "z":
        for role in ("chi2", "lod", "f"):
            if spells(role, names[position]):
                warnings.append(
                    f"Column {name} is taken as z, but seems to hold {PLURALS[role]}. For those, use "
                    f"{option(role)} with their degrees of freedom."
                )
        if columns.keys[position] in ROLES["p"] or resembles_p(names[position]):
            warnings.append(f"Column {name} is taken as z. If it holds p-values, use {option('p')}.")
    if kind == "effect" and not columns.has("df") and not columns.given("se"):
        misleading = positions(tool.misleading[0], columns.keys) if tool else []
        if unused := [each for n, each in enumerate(names) if resembles_p(each) and n not in misleading]:
            warnings.append(f"{_AS_NORMAL} {if_p_values(unused)}")
        elif (t := columns.only("t")) is not None:
            warnings.append(
                f"{_AS_NORMAL} Column {columns.name(t)} says that it is a t statistic: give its degrees of "
                f"freedom with {option('df')}."
            )
    return notes, warnings


def _of_tool(columns: Columns, reading: Reading) -> tuple[list[str], list[str]]:
    if (tool := columns.tool) is None:
        return [], []
    notes = [tool.note[1]] if positions(tool.note[0], columns.keys) else []
    own = not columns.given(reading.kind) or tool.warning.startswith(OTHER_HYPOTHESIS)
    warnings = [tool.warning] if tool.warning and (tool.posterior or own) else []
    evidence = reading.columns["se" if reading.kind == "effect" else reading.kind]
    if evidence in positions(tool.misleading[0], columns.keys):
        warnings.append(
            f"In {tool.name} output, column {columns.name(evidence)} {tool.misleading[1]}. "
            "Name no statistic, and the right one is used."
        )
    if tool.conditional and not columns.given(reading.kind):
        notes.append(
            "The table also repeats the tests that the tool was given. To use those, name their column."
        )
    others = [columns.name(n) for n in positions(tool.roles.get("p", ""), columns.keys) if n != evidence]
    if others and not columns.given(reading.kind):
        notes.append(f"To use {joined(others, 'or')} instead, name it with {option('p')}.")
    return notes, warnings
