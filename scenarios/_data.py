"""Data for the learning scenarios: the user's, or a set that ships inside scikit-learn."""

import os
from typing import Any, NamedTuple

import numpy as np

from oracles import read_libsvm
from simopt._toolkit import to_host


class Labelled(NamedTuple):
    features: Any
    labels: Any


def load(data: Any, test: Any, default: str) -> tuple[Labelled, Labelled]:
    """The training set, and the test set, which is the training set if there is no other."""
    if data is None:
        data = _shipped(default)
    given = [data] if test is None else [data, test]
    files = [os.path.expanduser(g) for g in given if isinstance(g, str | os.PathLike)]
    from_files = iter(read_libsvm(*files))
    sets = [_checked(next(from_files) if isinstance(g, str | os.PathLike) else g) for g in given]
    if (widths := [s.features.shape[1] for s in sets])[0] != widths[-1]:
        raise ValueError(f"data has {widths[0]} columns, but test has {widths[1]}")
    return sets[0], sets[-1]


def unit_rows(features: Any) -> Any:
    from scipy import sparse

    norms = np.sqrt((features * features).sum(axis=1))
    scaled = sparse.diags_array(1 / np.where(norms > 0, norms, 1)) @ features
    return scaled if isinstance(scaled, np.ndarray) else sparse.csr_array(scaled)


def classes_of(train: Labelled, test: Labelled) -> tuple[Any, Any]:
    """Both sets' labels as numbers from zero, in the order of the training set's."""
    if train.labels is None or test.labels is None:
        raise ValueError(
            "this scenario needs labels: give data=(features, labels), or a LIBSVM file"
        )
    known = np.unique(train.labels)
    for label in np.setdiff1d(test.labels, known):
        raise ValueError(f"test has the label {label}, which data has not")
    if len(known) < 2:
        raise ValueError(f"data has only one label, {known[0]}")
    return np.searchsorted(known, train.labels), np.searchsorted(known, test.labels)


def _shipped(name: str) -> tuple[Any, Any]:
    try:
        from sklearn import datasets
    except ImportError:
        raise ValueError(
            'the default data needs scikit-learn: pip install ".[data]", or give data='
        ) from None
    if name == "digits":
        features, labels = datasets.load_digits(return_X_y=True)
        return features / 16, labels
    features, labels = datasets.load_breast_cancer(return_X_y=True)
    return (features - features.mean(axis=0)) / features.std(axis=0), labels


def _checked(given: Any) -> Labelled:
    from scipy import sparse

    features, labels = given if isinstance(given, tuple) and len(given) == 2 else (given, None)
    if type(features).__module__.startswith("cupyx"):
        features = features.get()
    if sparse.issparse(features):
        features = sparse.csr_array(features, dtype=float, copy=True)
        features.sum_duplicates()
    else:
        features = np.array(to_host(features), dtype=float)
    if features.ndim != 2 or 0 in features.shape:
        raise ValueError(
            f"features must be a matrix with a row for each example, not {features.shape}"
        )
    if not np.isfinite(features.data if sparse.issparse(features) else features).all():
        raise ValueError("the features hold NaN or infinity")
    if labels is not None:
        labels = np.ravel(to_host(labels))
        if len(labels) != features.shape[0]:
            raise ValueError(f"there are {features.shape[0]} rows, but {len(labels)} labels")
        if labels.dtype.kind == "f" and np.isnan(labels).any():
            raise ValueError("the labels hold NaN")
    return Labelled(features, labels)
