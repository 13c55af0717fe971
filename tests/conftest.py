import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings
from sklearn.datasets import load_svmlight_file

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def data_folder():
    """The data sets of docs/data.md. Naming their folder makes their absence a failure."""
    if named := os.environ.get("BAYESMI_SELECT_DATA"):
        return Path(named)
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the data sets of docs/data.md; set BAYESMI_SELECT_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def read(data_folder):
    def read(name):
        X = pd.read_csv(data_folder / f"{name}.csv")
        return X, X.pop("class")

    return read


@pytest.fixture(scope="session")
def spam(data_folder):
    return load_svmlight_file(str(data_folder / "spam.svmlight.gz"), zero_based=True)
