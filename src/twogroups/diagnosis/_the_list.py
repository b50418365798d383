"""A list that holds statistics near zero, or that leans on covariates."""

import numpy as np

from twogroups.diagnosis._evidence import QUARTILE, Doubt, Fit
from twogroups.messages import counted


def near_zero(fit: Fit) -> Doubt | None:
    called = np.count_nonzero(fit.outcome.rejected & (fit.size < QUARTILE))
    if not called:
        return None
    return Doubt(
        f"The rule rejects even statistics near zero: {counted(int(called), 'test')} with p above 0.5. "
        "It has concluded that most tests have some effect, however small, so being on the list says little.",
        "controlled",
    )


def hopeful_with_covariates(fit: Fit) -> Doubt | None:
    options = fit.rule.options
    if options.covariates is None or options.controlled_fdr is not None:
        return None
    return Doubt(
        "With covariates the posterior's own FDR is too hopeful: noise that varies with a covariate passes "
        "for signals there, and on real noise the FDR is several times the one stated.",
        "covariates",
    )
