"""Feature selection by the Bayesian posterior of mutual information.

The method is that of M. Hutter and M. Zaffalon, "Distribution of Mutual Information from
Complete and Incomplete Data" (2005). The names in ``__all__`` are the whole public interface.
"""

from ._classification.evaluation import compare_runs, prequential
from ._classification.naive_bayes import FilteredNaiveBayes, IncrementalNaiveBayes
from ._estimator.discretizer import MDLDiscretizer
from ._information.mi_posterior import MIPosterior
from ._kernels import active_kernels
from ._pairs.forest import DependencyForest
from ._pairs.matrix import pairwise_information
from ._plotting.forest import ForestDisplay
from ._plotting.matrix import MatrixDisplay
from ._plotting.posterior import PosteriorDisplay
from ._plotting.prequential import PrequentialDisplay
from ._plotting.selection import SelectionDisplay
from ._selection.conditional import ConditionalFilter
from ._selection.filters import BackwardFilter, EmpiricalFilter, ForwardFilter
from ._selection.interaction import InteractionFilter
from ._selection.settling import fit_until_settled
from ._selection.stepwise import StepwiseFilter
from ._utils.warnings import DependentRowsWarning, InputWarning, PriorBiasWarning, TargetWarning

__version__ = "0.4.0"

__all__ = [
    "BackwardFilter",
    "ConditionalFilter",
    "DependencyForest",
    "DependentRowsWarning",
    "EmpiricalFilter",
    "FilteredNaiveBayes",
    "ForestDisplay",
    "ForwardFilter",
    "IncrementalNaiveBayes",
    "InputWarning",
    "InteractionFilter",
    "MDLDiscretizer",
    "MIPosterior",
    "MatrixDisplay",
    "PosteriorDisplay",
    "PrequentialDisplay",
    "PriorBiasWarning",
    "SelectionDisplay",
    "StepwiseFilter",
    "TargetWarning",
    "active_kernels",
    "compare_runs",
    "fit_until_settled",
    "pairwise_information",
    "prequential",
]


def _blank(name: str) -> object:
    """Make an object of a public class for a pickle to fill. Stored pickles call this by name."""
    return object.__new__(globals()[name])
