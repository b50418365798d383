"""Which columns could play each role."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import pandas as pd

from twogroups.data.cells import (
    ROLES,
    companions,
    distinct,
    head_cells,
    is_direction,
    is_number,
    key,
    matches,
    position_of,
    recognise,
    spells,
)
from twogroups.data.evidence import check_side
from twogroups.messages import InputError, option, quoted

STATISTICS = ("p", "log10p", "z", "t", "chi2", "f", "lod")
# Beside x and y, z is a coordinate; beside A, C and G, T is a base; and so on.
_OTHER_MEANINGS = {"z": {"x", "y"}, "t": {"a", "c", "g"}, "b": {"a"}, "f": {"e"}}


class Columns:
    """The columns of a table, with the roles that the user's `choices`, the tool or their names give them."""

    def __init__(self, frame: pd.DataFrame, choices: Mapping[str, Any], headed: bool) -> None:
        self.frame, self.headed = frame, headed
        self.keys = [key(name) for name in frame.columns]
        self.one_sided: str | None = choices.get("one_sided")
        check_side(self.one_sided, "sign" in choices)
        numbers = {role: self._constant(role, choices.get(role)) for role in ("df", "df2")}
        self.constants = {role: number for role, number in numbers.items() if number is not None}
        self.chosen = {
            role: self._position(role, name)
            for role, name in choices.items()
            if role not in self.constants and role != "one_sided"
        }
        named = next((role for role in (*STATISTICS, "se", "effect") if role in self.chosen), None)
        self.tool = recognise(self.keys, self.chosen.get(named or ""))
        # Where the table holds several comparisons, the other columns must be of the one that was named.
        self._companions: dict[str, list[int]] = {}
        if named and not (self.tool and self.tool.conditional):
            self._companions = companions(named, self.chosen[named], list(frame.columns))
        if named == "effect" and not any(self._companions.get(role) for role in STATISTICS):
            self._companions = {role: found for role, found in self._companions.items() if found}
        self._distinct: dict[int, pd.Index] = {}
        self._found: dict[str, tuple[list[int], bool]] = {}

    def name(self, position: int) -> str:
        """Quote a column's name, with its position if the name alone does not tell which it is."""
        name = self.frame.columns[position]
        unclear = name == "" or list(self.frame.columns).count(name) > 1
        return quoted(name) + (f" (number {position + 1})" if unclear else "")

    def _constant(self, role: str, df: Any) -> float | None:
        if isinstance(df, bool) or not (isinstance(df, Real | str) and is_number(str(df))):
            return None
        if isinstance(df, str) and (df in self.frame.columns or "," in df):
            return None
        value = float(str(df).replace("−", "-"))
        if value <= 0:
            raise InputError(f"Degrees of freedom must be positive, but {option(role)} is {df}.")
        return value

    def _position(self, role: str, name: Any) -> int:
        if isinstance(name, bool) or not isinstance(name, str | Real | tuple):
            raise InputError(
                f"{role}= takes the name of a column. For arrays, use Statistics.from_z and its kin."
            )
        return position_of(self.frame.columns, name, role)

    def given(self, role: str) -> bool:
        """Tell whether the user has filled a role."""
        return role in self.chosen or role in self.constants

    def has(self, role: str) -> bool:
        return self.given(role) or bool(self.candidates(role))

    def candidates(self, role: str) -> list[int]:
        return self._search(role)[0]

    def is_guess(self, role: str) -> bool:
        """Tell whether the candidates have only a looser spelling, which must not cause a refusal."""
        return self._search(role)[1]

    def only(self, role: str) -> int | None:
        """Return the column for a role, if there is just one."""
        found = self.candidates(role)
        return found[0] if len(found) == 1 else None

    def find(self, *roles: str) -> dict[str, int]:
        """Return the column of each role that has one, and refuse a role that has several."""
        for role in roles:
            if len(found := self.candidates(role)) > 1:
                raise InputError(
                    f"Columns {' and '.join(map(self.name, found))} could each be the {role} column. "
                    f"Choose one with {option(role)}."
                )
        return {role: found[0] for role in roles if (found := self.candidates(role))}

    def distinct(self, position: int) -> pd.Index:
        """Return the values that a column takes, less the missing ones."""
        if position not in self._distinct:
            self._distinct[position] = distinct(self.frame.iloc[:, position])
        return self._distinct[position]

    def is_sign(self, position: int) -> bool:
        """Tell whether a column gives a direction and nothing else."""
        return position in self.candidates("sign") and self.keys[position] not in ROLES["effect"]

    def _search(self, role: str) -> tuple[list[int], bool]:
        if role not in self._found:
            if role in self.chosen:
                self._found[role] = [self.chosen[role]], False
            elif role in self._companions and (not role.startswith("df") or self._companions[role]):
                self._found[role] = self._usable(role, self._companions[role]), False
            elif self.tool and role in self.tool.roles:
                self._found[role] = self._of_tool(role), False
            elif exact := self._usable(
                role, [n for n, k in enumerate(self.keys) if k in ROLES.get(role, ())]
            ):
                self._found[role] = exact, False
            else:
                loose = self._usable(role, [n for n, name in enumerate(self.frame) if spells(role, name)])
                # A lone b is an effect only beside a standard error: limma's B is a log odds.
                loose = [n for n in loose if self.keys[n] != "b" or self.has("se")]
                if role == "df" and not any(map(self.has, ("p", "log10p", "z", "chi2", "lod", "f", "df1"))):
                    # Only t is left, which has the residual degrees of freedom.
                    loose = [] if self.given("df2") else self.candidates("df2")
                self._found[role] = loose, bool(loose)
        return self._found[role]

    def _of_tool(self, role: str) -> list[int]:
        assert self.tool is not None
        found = next(iter(matches(self.tool.roles[role], self.keys)), {})
        if role == "effect" and any(found.values()):
            # Of several comparisons in one table, take the one that the p-values belong to.
            kind = "log10p" if self.given("log10p") or not self.has("p") else "p"
            stems = [each.get(self.only(kind) or 0) for each in matches(self.tool.roles[kind], self.keys)]
            same = [n for n, stem in found.items() if stem in stems][:1]
            return same if same or any(stems) else list(found)
        return self._usable(role, list(found))

    def _usable(self, role: str, found: list[int]) -> list[int]:
        keys = set(self.keys)
        found = [n for n in found if n not in self.chosen.values()]
        found = [n for n in found if not _OTHER_MEANINGS.get(self.keys[n], {None}) <= keys]
        # An "effect" may be "missense". Text under p is no such accident, and is reported later.
        return found if role in ("p", "log10p", "z") else [n for n in found if not self._holds_text(n, role)]

    def _holds_text(self, position: int, role: str) -> bool:
        cells = head_cells(self.frame.iloc[:, position])
        if role == "sign":
            cells = [cell for cell in cells if not is_direction(cell)]
            # Under a looser name, only words for directions will do.
            if self.keys[position] not in ROLES["sign"]:
                return bool(cells)
        return bool(cells) and not any(map(is_number, cells))
