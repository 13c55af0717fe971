"""The information between two columns of one table, for the forest and the matrix."""
