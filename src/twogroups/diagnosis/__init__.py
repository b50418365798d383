"""Notice when a model, though correctly fitted, does not suit the data; say what that changes, and advise."""

from twogroups.diagnosis._evidence import Family, Fit
from twogroups.diagnosis._examine import Case, examine
from twogroups.diagnosis._verdict import judge
