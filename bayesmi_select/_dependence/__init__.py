"""Rows that are not independent: how many of them make one observation of a column.

That number is the column's design effect. Its counts are divided by it, as Rao and Scott (1981)
correct a chi-square test. A sum of products of the column and the target varies more than it would
over independent rows only if both are alike within groups, or from row to row:

    design effect = 1 + sum over rows i != j of (the column's correlation) (the target's) / n

For groups of m rows, that is 1 + (m - 1) rho_x rho_y. Of several contrasts the worst pair counts,
correlations of opposite signs earn no credit, and with weights the 1 is `own / claimed` of
`RowWeights`. `RowDependence._against` has the whole expression.

`contrasts` describes each variable by a few standardised numbers, `likeness` finds their
correlations, and `design_effects` puts the two sides together. `groups` reads the groups, and
`signs` notices dependence that the caller has not declared.
"""
