from ._ahead import (
    announcing_compilation as announcing_compilation,
    compiling_ahead as compiling_ahead,
    progress as progress,
)
from ._cache import cache_folder as cache_folder, fetch as fetch, keep as keep
from ._compiled import compiled as compiled, kernel as kernel
from ._digest import source_digest as source_digest
from ._other_caches import (
    arviz_generation as arviz_generation,
    import_arviz as import_arviz,
    import_pytensor as import_pytensor,
)
from ._processes import (
    follow_parent as follow_parent,
    in_processes as in_processes,
    in_worker as in_worker,
    process_context as process_context,
)
from ._simd import exp as exp, log as log
from ._tails import (
    TINY as TINY,
    Floats as Floats,
    z_and_p_from_t as z_and_p_from_t,
    z_from_log_p as z_from_log_p,
    z_from_p as z_from_p,
)
from ._threads import (
    PYMC_TURN as PYMC_TURN,
    available_cores as available_cores,
    blockwise as blockwise,
    in_threads as in_threads,
)
