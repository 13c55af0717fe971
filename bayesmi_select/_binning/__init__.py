"""From counts to levels and crosstabs: class scaling, MDL cuts, a family of binnings."""
