"""Draw the README's picture, which is of the README's example."""

from sklearn.datasets import load_diabetes

from bayesmi_select import ForwardFilter, SelectionDisplay

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
selector = ForwardFilter(prior="adaptive", target="numeric").fit(X, y)
SelectionDisplay.from_estimator(selector).figure_.savefig("docs/images/selection.png", dpi=100)
