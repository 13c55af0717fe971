"""Contingency tables, called crosstabs: what binning hands to the posterior.

Mutual information is symmetric, so nothing here knows which variable is the class. Binning puts a
column's levels down the height of a crosstab, and the classes across its width.
"""
