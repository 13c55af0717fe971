"""The kernels in NumPy. `compiled` has the same functions, with the same results."""

from .backfitting import backfit, class_residuals
from .binning import gather_levels, sum_to_quantiles
from .buckets import count_buckets, take_columns
from .counting import add_cells, add_rows, count_dense, count_sparse
from .evidence import add_centred_prior, find_twins, log_bayes_factors
from .lookup import factorize, familiar_keys, find_levels, log_chances, sum_levels
from .mdl import mdl_cuts
from .moments import exact_moments, screen
from .one_sided import one_sided_moments
from .pairs import conditional_g, count_overlaps, count_pairs, count_sparse_pairs
from .views import judge_views, sum_scores

__all__ = [
    "add_cells",
    "add_centred_prior",
    "add_rows",
    "backfit",
    "class_residuals",
    "conditional_g",
    "count_buckets",
    "count_dense",
    "count_overlaps",
    "count_pairs",
    "count_sparse",
    "count_sparse_pairs",
    "exact_moments",
    "factorize",
    "familiar_keys",
    "find_levels",
    "find_twins",
    "gather_levels",
    "judge_views",
    "log_bayes_factors",
    "log_chances",
    "mdl_cuts",
    "one_sided_moments",
    "screen",
    "sum_levels",
    "sum_scores",
    "sum_to_quantiles",
    "take_columns",
]
