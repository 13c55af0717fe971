"""Every value as one 64-bit integer key.

A number's key is its float64 bit pattern, signed so that keys sort as the numbers do, and 1,
1.0 and True agree. The patterns above infinity, which no number uses, hold the rest:

    numbers <= INFINITY < integers that float64 cannot hold < text and other labels < MISSING

The two middle kinds are positions in a list of labels that travels with the keys.
The encoding is part of the pickle format.
"""
