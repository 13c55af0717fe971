"""Fit, partial_fit and merge for every estimator; Dask; pickling."""
