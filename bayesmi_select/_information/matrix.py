"""The result of `pairwise_information`. Pickles of it name this module, so it must stay here."""

from typing import NamedTuple

import pandas as pd


class PairwiseInformation(NamedTuple):
    """The result of `pairwise_information`: three frames with a row and a column for each column.

    Attributes
    ----------
    score : DataFrame
        The posterior mean of each pair's mutual information I, in nats. It is symmetric.
    probability : DataFrame
        P(I > epsilon) for each pair. It is symmetric.
    share : DataFrame
        ``share.loc[a, b]`` is the part of b's entropy that a tells, from 0 to 1.
    """

    score: pd.DataFrame
    probability: pd.DataFrame
    share: pd.DataFrame
