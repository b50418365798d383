"""Run any method that is a PyMC model."""

from dataclasses import dataclass, replace
from typing import Any

from twogroups.inference.graph.tables import Spec
from twogroups.methods import _full_bayes as full_bayes
from twogroups.methods._mixture import scale_mixture, study_priors
from twogroups.methods._options import Options
from twogroups.methods._outcome import Outcome, Problem
from twogroups.methods._uncertain import null_spec, uncertain_null


@dataclass(frozen=True)
class Modelled:
    """Fits the model in the file ``models/NAME.py``; under ``null="uncertain"``, the one in ``uncertain``."""

    name: str
    uncertain: str | None = None

    def __call__(self, problem: Problem, options: Options) -> Outcome:
        if isinstance(problem.spec, Spec) and options.null == "empirical":
            problem = replace(problem, spec=replace(problem.spec, sigma2=float(problem.sigma) ** 2))
        if self.name == "scale_mixture":
            return scale_mixture(problem, options)
        if options.null == "uncertain":
            return uncertain_null(problem, options)
        return getattr(full_bayes, self.name)(problem, options)

    def prepare(self, options: Options) -> tuple[Options, Any]:
        """The options and the ``spec`` of a rule that will fit many data sets."""
        if self.name == "scale_mixture":
            return replace(options, priors=None), study_priors(options)
        if options.null == "uncertain":
            return replace(options, priors=None), null_spec(options)
        return full_bayes.for_studies(self.name, options)
