# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""The kernels in Cython. Each file in `loops` has a twin in `portable`, which documents it.

Cython's own bounds checks are off, so each function checks its shapes and indices itself.
"""

from cpython.dict cimport PyDict_GetItemWithError
from cpython.object cimport PyObject
from libc.math cimport INFINITY, fabs, log, log1p, nextafter, pow, sqrt
from libc.stdint cimport (
    int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
)
from libc.string cimport memcmp, memcpy, memset

import numpy as np

from .._keys import numbers
from . import portable

include "loops/common.pxi"
include "loops/special.pxi"
include "loops/lookup.pxi"
include "loops/counting.pxi"
include "loops/buckets.pxi"
include "loops/mdl.pxi"
include "loops/binning.pxi"
include "loops/moments.pxi"
include "loops/one_sided.pxi"
include "loops/evidence.pxi"
include "loops/pairs.pxi"
include "loops/views.pxi"
include "loops/backfitting.pxi"
