"""Rows that are not independent: how many of them make one observation of a column.

That number is the column's design effect. Its counts are divided by it, as Rao and Scott (1981)
correct a chi-square test. A sum of products of the column and the target varies more than it would
over independent rows if both are alike within groups, or from row to row. That adds an excess:

    design effect = 1 + sum over rows i != j of (the column's correlation) (the target's) / n

For groups of m rows, that is 1 + (m - 1) rho_x rho_y. Of several contrasts the worst pair counts,
correlations of opposite signs earn no credit, and with weights the 1 is `RowWeights.alone`.

`contrasts` describes each variable by a few standardised numbers, `likeness` finds their
correlations, and `layout` says among which rows. The formula holds if column and target are wholly
independent: `uneven` raises it where an effect differs by group, and `followers` lowers it for a
lag of the target. `design_effects` puts these together. `declarations` is the way in: it has
`groups` and `times` read, and warns of `copies` or times that the caller has not declared.
"""
