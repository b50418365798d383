"""What the text of a cell means: a number, a missing value, or the name of a column."""

from twogroups.data.cells._names import (
    GROUPS,
    LABELS,
    NOT_LABELS,
    ROLES,
    ROW_NAMES,
    companions,
    is_adjusted,
    key,
    position_of,
    resembles_p,
    spells,
)
from twogroups.data.cells._numbers import (
    HEAD_ROWS,
    NUMBER,
    cells_at,
    decimal_mark,
    head_cells,
    is_direction,
    is_missing,
    is_number,
    numbers,
    text_of,
    tidied,
    with_signed_ones,
    without_bounds,
)
from twogroups.data.cells._tools import (
    OTHER_HYPOTHESIS,
    TOOLS,
    Flag,
    is_statistic,
    matches,
    positions,
    recognise,
)
from twogroups.data.cells._types import (
    as_numbers,
    converted,
    distinct,
    factorized,
    is_numbered,
    is_plain,
    names_rows,
    out_of_range,
    typed,
    typed_frame,
    with_decimal_points,
)
