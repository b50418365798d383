from ._checks import check_model as check_model, check_size as check_size, mismatch as mismatch
from ._groups import dataset as dataset, trace_of as trace_of
from ._priors import prior_curves as prior_curves
