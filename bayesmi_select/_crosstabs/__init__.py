"""Contingency tables, called crosstabs: what binning hands to the posterior.

Mutual information is symmetric, so nothing here knows which variable is the class. Binning puts a
column's levels down the height of a crosstab, and the classes across its width.

In formulas on one crosstab, the "row variable" runs down its height and the "column variable"
across its width. `row_only`, `row_sums` and their like speak of those, never of the user's table.
"""
