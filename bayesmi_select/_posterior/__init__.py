"""From crosstabs to moments to a distribution. Arrays only: no estimators and no data frames.

A column's posterior is a mixture. Each component is one view of the column under one strength of
the prior, which gives one Dirichlet posterior. `inference.Posterior` is the way in, and runs:

1. `bayes_factors`: how well each component explains its crosstab, against independence.
2. `responsibilities`: from those and the priors, the posterior probability of each component.
3. `components` and `moments`: the mean and variance of the information under each that matters.
4. `fits` and `mixture`: a distribution with those moments for each, and their average.

Under a fixed prior a column has one component, and the first two steps fall away.
"""
