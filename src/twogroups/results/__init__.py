"""The results that users hold: a record with its summary, plot, report and saved form."""

from twogroups.records import Division, verdict, wrapped
from twogroups.results._result import Comparison, Grouped, Regression, Result, load
