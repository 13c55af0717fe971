"""The list of all that is worked out from counts, and remembered beside them.

Counts never change, so a result holds for as long as the settings that it was worked out under.
`Counts.cached` keeps the latest result under each of these names, with those settings. The cache
lives in the counts because scikit-learn forbids `transform` and `predict` to change an estimator.
"""

from enum import Enum


class Derived(str, Enum):
    """The name of each result. The comment above it gives its type, then its settings."""

    # Sample; the options. There is one for each binning of the target, with and without class
    # weights, so that a classifier and its filter do not evict each other's.
    SAMPLE = "sample"
    # Tabulation, the views of all columns; the options, and whether binnings are averaged.
    TABULATION = "tabulation"
    # Posterior of each column alone; the options, the binning and the model.
    POSTERIOR = "posterior"
    # Posterior of each column alone or with a partner; the posterior alone.
    POSTERIOR_WITH_PARTNERS = "posterior with partners"
    # Levels of each column's likeliest binning; the posterior alone.
    LEVELS = "levels"
    # P(I > epsilon) of each column; the posterior and epsilon.
    PROBABILITIES = "probabilities"
    # Whether that exceeds a probability; the posterior, epsilon and the probability.
    LIKELY_RELEVANT = "likely relevant"
    # The empirical information of each column; the options and the prior.
    EMPIRICAL = "empirical"
    # Chances of naive Bayes; the options and alpha.
    CHANCES = "chances"
