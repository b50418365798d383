"""Notice when a model, though correctly fitted, does not suit the data; say what that changes, and advise."""

from twogroups.diagnosis._evidence import Family, Fit
from twogroups.diagnosis._verdict import Case, Verdict, examine, judge
