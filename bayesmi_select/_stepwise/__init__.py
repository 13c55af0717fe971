"""The search of `StepwiseFilter`: judge each column by what is left to explain.

A small `model` of the chosen columns predicts the target (`targets`). A `scan` looks for evidence
of each other column in its residuals, and gives the posterior of what the column would add
(`gains`). The `search` takes the best column, `fitting` adds it to the model, and so on.

Before that, `problem` reads the table into `columns` of nested `bins`. Along the way, `candidates`
picks the columns that are worth a full scan, `overlaps` and `copies` deal with columns that are
like chosen ones, and `hidden_pairs` lists the pairs that show nothing one at a time. Afterwards,
`posterior` gives the gains their public face.
"""
