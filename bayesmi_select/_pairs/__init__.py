"""The information between all pairs of a table's columns: the forest and the matrix."""
