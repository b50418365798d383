from ._atomic import replacing as replacing, writable as writable
from ._cells import Cells as Cells, frame_of_arrow as frame_of_arrow
from ._delimited import write_delimited as write_delimited
from ._excel import (
    MAX_COLUMNS as MAX_COLUMNS,
    MAX_ROWS as MAX_ROWS,
    read_excel as read_excel,
    write_excel as write_excel,
)
from ._layout import WHITESPACE as WHITESPACE
from ._limits import memory_limit as memory_limit, within_memory as within_memory
from ._netcdf import check_seal as check_seal, write_netcdf as write_netcdf
from ._parquet import read_parquet as read_parquet, write_parquet as write_parquet
from ._source import identify as identify, opened as opened
from ._text import read_text as read_text
