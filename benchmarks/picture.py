"""Draw the README's picture: the wine data with noise and an ID added."""

import numpy as np
from sklearn.datasets import load_wine

from bayesmi_select import ForwardFilter, SelectionDisplay

X, y = load_wine(return_X_y=True, as_frame=True)
rng = np.random.default_rng(0)
X = X.assign(**{f"noise, {n} levels": rng.integers(n, size=len(X)) for n in (2, 5, 10)})
X["bottle ID"] = X.index.astype(str)
display = SelectionDisplay.from_estimator(ForwardFilter(prior="adaptive").fit(X, y))
display.figure_.savefig("docs/images/selection.png", dpi=100)
