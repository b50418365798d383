from ._match import is_dirichlet_process as is_dirichlet_process, match as match
from ._target import ClustersForm as ClustersForm, note_mixtures as note_mixtures
