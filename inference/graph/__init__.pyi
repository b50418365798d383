from ._classes import (
    class_log_prior as class_log_prior,
    classes_of as classes_of,
    holds_classes as holds_classes,
)
from ._compile import (
    Compiled as Compiled,
    compiled_with_gradient as compiled_with_gradient,
    unchecked as unchecked,
)
from ._evaluate import Program as Program, Variable as Variable, inlined as inlined, stored as stored
from ._expressions import log_sum as log_sum
from ._forward import Prior as Prior
from ._independence import (
    NOBODY as NOBODY,
    Dependent as Dependent,
    separate as separate,
    summands as summands,
)
from ._match import (
    data_of as data_of,
    numbers_of as numbers_of,
    observed as observed,
    parameters_of as parameters_of,
    require as require,
    require_form as require_form,
    require_names as require_names,
    same_distribution as same_distribution,
)
from ._noise import Noise as Noise, centre_and_scale as centre_and_scale, noise_of as noise_of
from ._rows import ANY_SIGNAL as ANY_SIGNAL, NotByRow as NotByRow, Rows as Rows
from ._tabulate import tabulate as tabulate
