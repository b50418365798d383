"""A list that holds statistics near zero, that shuffles match, or that leans on covariates."""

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


def shuffles_are_wide(fit: Fit) -> Doubt | None:
    """Correlation moves single shuffles both ways. Only a wrong null moves the usual one."""
    shuffles = fit.data._shuffles
    if (
        shuffles is None
        or fit.rule.options.known_sd != 1
        or fit.rule.options.controls is not None
        or not fit.by_theory
    ):
        return None
    usual = min(shuffles.usual_share(fit.by_theory) * fit.data.m, fit.by_theory)
    if fit.rule.options.min_effect or usual <= 2 * fit.rule.options.level * fit.by_theory + 2:
        return None
    return Doubt(
        f"Shuffled labels usually give {usual:,.0f} statistics as strong as BH's {fit.by_theory:,} "
        "discoveries, so the p-values are too small and no stated error rate holds. Rely on at_least_real.",
        "none",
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
