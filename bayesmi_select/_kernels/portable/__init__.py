"""The kernels in NumPy. `compiled` has the same functions, with the same results."""

from .backfitting import backfit, class_residuals
from .binning import gather_levels, sum_to_quantiles
from .buckets import count_buckets
from .counting import add_cells, add_rows, count_dense, count_sparse
from .evidence import add_centred_prior, find_twins, log_bayes_factors
from .lookup import factorize, familiar_keys, find_levels, log_chances, sum_levels
from .mdl import mdl_cuts
from .moments import screen
from .one_sided import posterior_moments
from .pairs import conditional_g, count_overlaps, count_pairs, count_sparse_pairs
from .views import judge_views, sum_scores
