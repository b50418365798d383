"""What can be done with every kind of result."""

import os
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

from twogroups.data import Shuffles, Statistics, write_table
from twogroups.inference.posterior import Mixing
from twogroups.records import Division, Layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The classes that a saved file may name. _result.py adds the results themselves.
KINDS: dict[str, type] = {kind.__name__: kind for kind in (Division, Mixing, Shuffles, Statistics)}


class Answer(ABC):
    """The base of the result types. Matplotlib, Jinja and HDF5 are imported only when they are needed."""

    data: Statistics
    # The number of rows that are shown unasked.
    _SHOWN: ClassVar[int] = 5

    @abstractmethod
    def _layout(self, top: int) -> Layout:
        """What it says, with its ``top`` strongest rows."""

    @abstractmethod
    def _written(self) -> dict[str, Any]:
        """The columns that ``write`` adds to the input."""

    def summary(self, top: int = 10) -> str:
        """The text that the command line prints, with the ``top`` strongest rows."""
        return self._layout(top).text()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw its main picture, which is ``fit``, ``comparison`` or ``loci`` of ``twogroups.plots``."""
        from twogroups import plots

        return plots.overview(self, ax)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the whole input, with the result's columns added, as CSV, TSV, Excel or Parquet."""
        write_table(self.data, self._written(), path)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML file that works offline: the verdict, plots, discoveries and methods."""
        from twogroups import report

        report.write(self, path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save the whole result as one NetCDF file, which ``twogroups.load`` opens."""
        from twogroups.results import _storage

        _storage.save(self, path, KINDS)

    def __repr__(self) -> str:
        return self.summary(self._SHOWN)

    def _repr_html_(self) -> str:
        return self._layout(self._SHOWN).html()
