"""Fill a template, and write the page."""

import math
import os
import platform
import re
from collections.abc import Iterable
from datetime import date
from functools import cache
from importlib.metadata import version
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from twogroups.data.formats import replacing
from twogroups.messages import counted, joined, printable
from twogroups.records import number, position
from twogroups.report._citations import cited

SUFFIXES = (".html", ".htm")


def write_page(
    template: str, path: str | os.PathLike[str], *, libraries: Iterable[str] = (), **context: Any
) -> None:
    """Write the template, filled with ``context``, whole or not at all. Every value in it is escaped.

    ``libraries`` are those whose versions matter beside NumPy's, SciPy's and pandas'.
    """
    versions = {"twogroups": version("twogroups"), "Python": platform.python_version()}
    versions |= {name: version(name) for name in ("NumPy", "SciPy", "pandas", *libraries)}
    page = _environment().get_template(template)
    text = page.render(context, versions=versions, today=date.today())
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")


def shown(value: float | None) -> str:
    """Three significant digits with a true minus sign, and nothing for a missing value."""
    if value is None or math.isnan(value):
        return ""
    return re.sub(r"(e-?)\+?0*", r"\1", number(value + 0.0)).replace("-", "−").replace("inf", "∞")


def normal(centre: float, sd: float) -> str:
    """A normal distribution, kept on one line."""
    return f"N({shown(round(centre, 3))},\u00a0{shown(sd)}{'²' * (sd != 1)})"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("twogroups.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": shown,
        "whole": "{:,.0f}".format,
        "counted": counted,
        "joined": lambda parts: joined(list(parts), "and"),
        "printable": printable,
        "position": position,
        "cited": cited,
    }
    environment.globals["normal"] = normal
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment
