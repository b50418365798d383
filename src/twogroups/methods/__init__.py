"""The table of methods, their options, and the one path from statistics to decisions."""

from twogroups.methods._decide import inclusion_threshold, list_error, of_tests, p_beyond
from twogroups.methods._files import builder, remembering, sources, stale
from twogroups.methods._method import Method
from twogroups.methods._modelled import Modelled
from twogroups.methods._options import CUTS, NAMES, SAMPLER, TABLES, Options, given_options
from twogroups.methods._outcome import Outcome, PerTest, Problem, null_in_use
from twogroups.methods._per_test import one_mixing
from twogroups.methods._rule import Rule, configure, prepare
from twogroups.methods._table import (
    COMPARED,
    DEFAULT,
    FOR_EFFECTS,
    METHODS,
    STAND_IN,
    YARDSTICK,
    having,
    lookup,
)
from twogroups.methods._units import unit_of
