"""From counts to levels and tables: weights, MDL cuts, a family of binnings, a target's bins."""
