"""Display classes, as in scikit-learn. matplotlib is imported only when drawing."""
