"""Test statistics, and the files they come from."""

from twogroups.data._arguments import (
    as_number,
    check_alpha,
    check_count,
    check_known_sigma,
    check_share,
    check_sigma,
)
from twogroups.data._arrays import as_vector
from twogroups.data._coerce import as_statistics, with_conditions
from twogroups.data._examples import example
from twogroups.data._moderated import with_moderated_errors
from twogroups.data._packing import pack_frame, pack_index, unpack_frame, unpack_index
from twogroups.data._read import read
from twogroups.data._statistics import Statistics, with_shuffles
from twogroups.data._write import TABLE_SUFFIXES, check_destination, write_table
from twogroups.data.samples import Shuffles
from twogroups.messages import FitWarning, InputError

__all__ = ["FitWarning", "InputError", "Statistics", "example", "read"]
