"""What a result says, laid out once for the terminal, the notebook and the top of the report."""

import shutil
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

from twogroups.messages.console import encodable

WIDTH = 100
_MOST_ROWS = 200
_SETTLE = "To settle it: "
_BOX = "border-left:8px solid {};background:{};color:#222;padding:.7em 1em;margin-bottom:1em"
_DOUBTED, _CLEAR = _BOX.format("#D55E00", "#FFF1E0"), _BOX.format("#00785A", "#EFF8F4")


class Fact(NamedTuple):
    """A headline figure: a line in the terminal, and a tile in the report."""

    value: str
    note: str = ""

    def __str__(self) -> str:
        return f"{self.value} ({self.note})" if self.note else self.value


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The parts of a summary. The report has fuller forms of ``parameters`` and ``tables``.

    Attributes
    ----------
    verdict : list of str
        The answer, and how far to trust it. "To settle it: " starts a command, and "Advice: " the advice.
    parameters : DataFrame, optional
        An ``estimate``, ``lower`` and ``upper`` in each row.
    tables : list of (str, DataFrame)
        Each under its heading, which may be empty.
    cautions : list of str
        Those of the ``warnings`` that change what the results mean. They come first.
    """

    title: str
    facts: dict[str, Fact]
    verdict: Sequence[str] = ()
    in_doubt: bool = False
    parameters: pd.DataFrame | None = None
    tables: Sequence[tuple[str, pd.DataFrame]] = ()
    not_run: Sequence[str] = ()
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    cautions: Sequence[str] = ()

    @property
    def judgement(self) -> list[str]:
        """The verdict without its command and its advice."""
        return [sentence for sentence in self.verdict if not sentence.startswith(("Advice: ", _SETTLE))]

    @property
    def commands(self) -> list[str]:
        """What to run to settle a doubt."""
        return [one.removeprefix(_SETTLE) for one in self.verdict if one.startswith(_SETTLE)]

    @property
    def doubts(self) -> list[str]:
        """The warnings that follow the results."""
        return [sentence for sentence in self.warnings if sentence not in self.cautions]

    @property
    def advice(self) -> list[str]:
        return [one.removeprefix("Advice: ") for one in self.verdict if one.startswith("Advice: ")]

    def text(self) -> str:
        """For a terminal."""
        lines = self._lines()
        pad = max(map(len, lines))
        verdict = [
            wrapped("Verdict", filter(None, [" ".join(self.judgement)])),
            # Never wrapped, so that it can be pasted.
            *(_SETTLE + command for command in self.commands),
            wrapped("Advice", self.advice),
        ]
        blocks = [
            wrapped("Warning", self.cautions),
            "\n".join(filter(None, verdict)),
            "\n".join([self.title, *(f"  {name:<{pad}}  {fact}" for name, fact in lines.items())]),
            *(
                f"{heading}\n" * bool(heading)
                + table.to_string(float_format=number, na_rep="", max_rows=_MOST_ROWS)
                for heading, table in self.tables
                if len(table)
            ),
            *(wrapped(kind, sentences) for kind, sentences in self._remarks().items()),
        ]
        return encodable("\n\n".join(filter(None, blocks)))

    def html(self) -> str:
        """For a notebook. The classes stop it from typesetting $ in a label."""
        body = f"<b>{escape(self.title)}</b>{pd.Series(self._lines()).to_frame().to_html(header=False)}"
        for heading, table in self.tables:
            body += escape(heading) + table.to_html(float_format=number, na_rep="", max_rows=_MOST_ROWS)
        if items := [f"<li>{kind}: {escape(s)}</li>" for kind, said in self._remarks().items() for s in said]:
            body += f"<ul>{''.join(items)}</ul>"
        if self.verdict:
            first, *rest = map(escape, self.verdict)
            box = f'role="alert" style="{_DOUBTED}"' if self.in_doubt else f'style="{_CLEAR}"'
            lines = "".join(f"<br/>{sentence}" for sentence in rest)
            body = f"<div {box}><strong>Verdict: {first}</strong>{lines}</div>{body}"
        if self.cautions:
            said = "<br/>".join(f"<strong>Warning:</strong> {escape(one)}" for one in self.cautions)
            body = f'<div role="alert" style="{_DOUBTED}">{said}</div>{body}'
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

    def _lines(self) -> dict[str, str]:
        lines = {name: str(fact) for name, fact in self.facts.items()}
        for name, (estimate, lower, upper) in () if self.parameters is None else self.parameters.iterrows():
            interval = "" if np.isnan(lower) else f"95% interval {number(lower)} to {number(upper)}"
            lines[str(name)] = str(Fact(number(estimate), interval))
        return lines

    def _remarks(self) -> dict[str, Sequence[str]]:
        return {"Not run": self.not_run, "Note": self.notes, "Warning": self.doubts}


def count_of(used: int, given: int) -> Fact:
    """How many rows were used, and how many were not."""
    return Fact(f"{used:,}", f"{given - used:,} left out" if used < given else "")


def wrapped(kind: str, sentences: Iterable[str]) -> str:
    """Sentences as paragraphs, each led by ``kind``."""
    # Some room is left for the command line, which spells the options as flags.
    width = max(min(WIDTH, shutil.get_terminal_size((WIDTH + 4, 0)).columns - 4), 40)
    return "\n".join(
        textwrap.fill(f"{kind}: {s}", width, subsequent_indent="  ", break_on_hyphens=False)
        for s in sentences
    )


def number(value: float) -> str:
    """Three significant digits, with no exponent for a count."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


def position(value: float) -> str:
    """A place on a chromosome, to the base pair even if it is in megabases."""
    return "" if np.isnan(value) else f"{round(value, 6):,.12g}"
