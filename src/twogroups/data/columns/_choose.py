"""Decide which columns hold the evidence, and which one names the rows."""

from dataclasses import dataclass, field

from twogroups.data.cells import LABELS, NOT_LABELS, ROW_NAMES, head_cells, is_adjusted, is_number, positions
from twogroups.data.columns._refusals import needs_df, no_statistic
from twogroups.data.columns._roles import STATISTICS, Columns
from twogroups.messages import InputError, option

# The kinds of evidence that have no direction of their own, and the degrees of freedom that each needs.
UNSIGNED = ("p", "log10p", "chi2", "f", "lod")
FREEDOMS = {"t": ("df",), "chi2": ("df",), "lod": ("df",), "f": ("df", "df2")}


@dataclass(frozen=True)
class Reading:
    """One way to get z from a table.

    `kind` is the role of the statistic, or ``"effect"`` for effect / se, or ``"less"`` for a p-value of each
    side. `columns` maps roles to positions, and `constants` the degrees of freedom given as numbers.
    The direction of an unsigned statistic comes from `signs`.
    """

    kind: str
    columns: dict[str, int]
    signs: tuple[int, ...] = ()
    constants: dict[str, float] = field(default_factory=dict)


def readings(columns: Columns) -> list[Reading]:
    """Return the best reading, followed by any others that have to agree with it."""
    if kind := _chosen_kind(columns):
        return [_reading(columns, kind)]
    has = columns.has
    kinds = [kind for kind in ("p", "log10p", "less", "z") if has(kind)]
    with_p = has("p") or has("log10p")
    if columns.given("df"):
        kinds, with_p = [], False
    if columns.given("sign"):
        kinds = [kind for kind in kinds if kind in UNSIGNED][:1]
    elif not columns.given("df2"):
        kinds += ["t"] if has("t") and has("df") else []
        # Without df, a p-value may rightly differ from the normal one of effect / se.
        kinds += ["effect"] if has("effect") and has("se") and (has("df") or not with_p) else []
    guessed = {
        kind for kind in kinds if columns.is_guess(kind) or (kind == "effect" and columns.is_guess("se"))
    }
    kinds = [kind for kind in kinds if kind not in guessed] or kinds[:1]
    if not kinds:
        return [_last_resort(columns)]
    return [_reading(columns, kind) for kind in (kinds[:1] if columns.tool or columns.one_sided else kinds)]


def _chosen_kind(columns: Columns) -> str | None:
    kinds = [kind for kind in STATISTICS if columns.given(kind)]
    if len(kinds) > 1:
        raise InputError(
            f"Give only one of {' and '.join(f'--{kind}' for kind in kinds)}. "
            f"For the direction of a p-value, use {option('sign')}."
        )
    return kinds[0] if kinds else "effect" if columns.given("se") else None


def _refuse_unused(columns: Columns, kind: str) -> None:
    for role in ("df", "df2"):
        if columns.given(role) and role not in FREEDOMS.get(kind, ("df",) if kind == "effect" else ()):
            these = "Degrees of freedom" if role == "df" else "A denominator's degrees of freedom"
            raise InputError(f"{these} have no use with {kind}. Leave out {option(role)}.")
    if kind not in UNSIGNED and columns.given("sign"):
        raise InputError(f"Only p-values need a direction. Leave out {option('sign')}.")
    if columns.one_sided and kind not in ("p", "log10p"):
        raise InputError(
            f"{option('one_sided')} describes one column of p-values. "
            f"Name that with {option('p')}, or leave the option out."
        )


def _reading(columns: Columns, kind: str) -> Reading:
    _refuse_unused(columns, kind)
    found = columns.find(kind, "greater") if kind == "less" else columns.find(kind)
    for role in FREEDOMS.get(kind, ("df",) if kind == "effect" else ()):
        if role not in columns.constants:
            found |= columns.find(role)
            if role == "df" and kind in UNSIGNED and (numerator := columns.only("df1")) is not None:
                found.setdefault(role, numerator)
            if role not in found and kind != "effect":
                raise needs_df(columns, kind, found[kind])
    if kind == "effect":
        if not _has_effects(columns) and (ratio := columns.only("ratio")) is not None:
            found["effect"] = ratio
        if "effect" not in found:
            raise InputError(
                f"A standard error needs its estimate. Name that column with {option('effect')}."
            )
        return Reading(kind, found | columns.find("se"), constants=columns.constants)

    signs: list[int] = []
    if kind in UNSIGNED and columns.one_sided in (None, "observed"):
        signs = [] if columns.is_guess("sign") else list(columns.find("sign").values())
        if not columns.given("sign"):
            signs += columns.find("effect").values() if not columns.is_guess("effect") else []
            others = map(columns.only, ("effect", "ratio", "z", "t", "stat"))
            signs += [n for n in others if n is not None and n not in signs]
            if columns.is_guess("sign") and _are_sizes(columns, signs):
                signs = columns.candidates("sign")[:1] + signs
    effect = columns.only("effect" if _has_effects(columns) else "ratio")
    if effect is not None and (se := columns.only("se")) is not None:
        found |= {"effect": effect, "se": se}
    elif columns.given("se") or (columns.given("effect") and columns.chosen["effect"] not in signs):
        raise InputError("Beside another statistic, give --effect and --se together, or neither.")
    return Reading(kind, found, tuple(signs), columns.constants)


def _has_effects(columns: Columns) -> bool:
    """A table with odds ratios may keep an empty column for effects, as GWAS-SSF does."""
    if columns.given("effect") or not columns.has("ratio"):
        return columns.has("effect")
    return any(head_cells(columns.frame.iloc[:, n]) for n in columns.candidates("effect"))


def _are_sizes(columns: Columns, positions: list[int]) -> bool:
    """Tell whether no column of these shows a direction: by a minus sign, or as a ratio below 1."""
    ratios = columns.candidates("ratio")
    return not any(
        cell.startswith(("-", "−", "0", ".") if n in ratios else ("-", "−"))
        for n in positions
        for cell in head_cells(columns.frame.iloc[:, n])
    )


def _last_resort(columns: Columns) -> Reading:
    """Read a statistic that is seldom the only one, or a bare column; or explain what the table lacks."""
    if not (columns.has("t") and not columns.has("df")):
        for kind in ("f",) if columns.given("df2") else ("chi2", "lod", "f"):
            if columns.has(kind):
                return _reading(columns, kind)
    if not columns.headed and len(columns.keys) == 1 and not columns.given("sign"):
        if columns.one_sided:
            kind = "p"
        elif "df" in columns.constants:
            kind = "f" if "df2" in columns.constants else "t"
        else:
            kind = _bare_kind(columns)
        _refuse_unused(columns, kind)
        return Reading(kind, {kind: 0}, constants=columns.constants)
    raise no_statistic(columns)


def _bare_kind(columns: Columns) -> str:
    cells = [cell.replace(",", ".").replace("−", "-") for cell in head_cells(columns.frame.iloc[:, 0])]
    values = [float(cell) for cell in cells if is_number(cell)]
    if not values or min(values) < 0:
        return "z"
    other = "p" if max(values) <= 1 + 1e-6 else "log10p"
    raise InputError(
        f"Its one column has no header and no negative value, so it could hold {other} or z. "
        f"Say which with --{other} 1 or --z 1 ({other}=1 or z=1 in Python)."
    )


def label_column(columns: Columns, reading: Reading) -> int | None:
    """Return the position of the column that best names the rows."""
    if "label" in columns.chosen:
        return columns.chosen["label"]
    keys, taken = columns.keys, {*reading.columns.values(), *reading.signs}
    free = [n for n in range(len(keys)) if n not in taken]

    def cells(position: int) -> list[str]:
        return head_cells(columns.frame.iloc[:, position])

    for n in positions(columns.tool.label if columns.tool else "", keys):
        if cells(n):
            return n
    named = sorted((n for n in free if keys[n] in LABELS), key=lambda n: LABELS.index(keys[n]))
    if free[:1] == [0] and keys[0] in ROW_NAMES:
        # R and pandas write row numbers where there are no row names.
        return named[0] if named and all(cell.isdecimal() for cell in cells(0)) else 0
    if named:
        # A "label" may be a contrast, the same in many rows.
        distinct = {n: len(set(cells(n))) for n in named}
        most = max(distinct.values())
        return next((n for n in named if distinct[n] >= min(most, max(2, most / 10))), named[0])
    repeated = {}
    for n in free:
        flags = columns.frame.iloc[:, n].dtype.kind == "b"
        if flags or keys[n] in NOT_LABELS or is_adjusted(columns.frame.columns[n]):
            continue
        found = cells(n)
        is_text = not all(map(is_number, found))
        if len(set(found)) > len(found) / 2:
            if is_text or (n == 0 and not any("." in cell or "," in cell for cell in found)):
                return n
        elif is_text and len(set(found)) >= max(10, len(found) / 20):
            repeated[n] = len(set(found))
    # In a table of several families, each name comes once in each.
    return max(repeated, key=lambda n: repeated[n], default=None)
