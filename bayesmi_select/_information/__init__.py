"""Measuring information without selecting: between two variables, or all pairs of columns."""
