"""Naive Bayes on anyone's counts, and its evaluation on a stream."""
