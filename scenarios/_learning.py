"""The finite sums of Pham, Nguyen, Phan and Tran-Dinh (2020), on real data.

`data` and `test` are each a LIBSVM file, or `(features, labels)` with dense or sparse features.
"""

from typing import Any

import numpy as np

from oracles._linear import CLASSIFICATION_LOSSES, VARIANCE, MarginSum
from oracles._network import Network
from scenarios._common import (
    at_each,
    choice,
    exact_mean,
    generator,
    measures,
    size,
    squared_mapping,
    term_blocks,
)
from scenarios._data import classes_of, load, unit_rows
from simopt import L1, Ball, Scenario

_EPOCHS = 30
_MOST_CLASSES = 10_000


def _zeros(x: Any) -> Any:
    return np.mean(x == 0, axis=-1)


def nonnegative_pca(data: Any = None, values_only: bool = False) -> Scenario:
    rows = unit_rows(load(data, None, "digits")[0].features)
    (n, dim), feasible = rows.shape, Ball(nonnegative=True)
    oracle = MarginSum(rows, np.ones(n), VARIANCE)

    def leading_eigenvector() -> Any:
        """Which is nonnegative when the data is (Perron and Frobenius)."""
        vector = np.ones(dim)
        for _ in range(1000):
            vector = rows.T @ (rows @ vector)
            vector /= np.linalg.norm(vector)
        return vector

    return Scenario(
        description="The first principal component with no negative entry",
        simulator=oracle.values_only() if values_only else oracle,
        x0=np.full(dim, dim**-0.5),
        regularizer=feasible,
        budget=_EPOCHS * n,
        mean=exact_mean(oracle),
        quality=measures(squared_gradient=squared_mapping(oracle, feasible)),
        find_optimum=leading_eigenvector if rows.min() >= 0 else None,
    )


def sparse_classification(
    loss: str = "sigmoid",
    data: Any = None,
    test: Any = None,
    weight: float | None = None,
    values_only: bool = False,
) -> Scenario:
    chosen = choice("loss", loss, CLASSIFICATION_LOSSES)
    train, held_out = load(data, test, "breast cancer")
    classes, test_classes = classes_of(train, held_out)
    if classes.max() > 1:
        raise ValueError(
            f"sparse-classification needs two labels, but data has {classes.max() + 1}"
        )
    oracle = MarginSum(unit_rows(train.features), 2.0 * classes - 1, chosen)
    regularizer = L1(1 / oracle.n if weight is None else weight)
    return Scenario(
        description="A sparse linear classifier under a nonconvex loss",
        simulator=oracle.values_only() if values_only else oracle,
        x0=np.zeros(train.features.shape[1]),
        regularizer=regularizer,
        budget=_EPOCHS * oracle.n,
        mean=exact_mean(oracle, regularizer),
        quality=measures(
            accuracy=at_each(lambda x: np.mean((held_out.features @ x > 0) == test_classes)),
            squared_gradient=squared_mapping(oracle, regularizer),
            zeros=_zeros,
        ),
    )


def neural_network(
    hidden: int = 100,
    data: Any = None,
    test: Any = None,
    weight: float | None = None,
    values_only: bool = False,
    seed: int = 0,
) -> Scenario:
    """With MNIST as `data`, `hidden=100` and `hidden=800` are the published networks."""
    train, held_out = load(data, test, "digits")
    classes, test_classes = classes_of(train, held_out)
    hidden = size("hidden", hidden)
    outputs = size("the number of classes", classes.max() + 1, _MOST_CLASSES)
    oracle = Network(train.features, classes, hidden, outputs)
    size("the number of weights", oracle.layers.size, 10**7)
    judge, rng = Network(held_out.features, test_classes, hidden, outputs), generator(seed)
    regularizer = L1(1 / oracle.n if weight is None else weight)

    def accuracy(x: Any) -> Any:
        guesses = [judge.scores(x[None], i)[0].argmax(axis=1) for i in term_blocks(judge, len(x))]
        return np.mean(np.concatenate(guesses) == test_classes)

    return Scenario(
        description="A ReLU network with one hidden layer, under L1",
        simulator=oracle.values_only() if values_only else oracle,
        x0=oracle.layers.drawn(rng, 2.0),
        regularizer=regularizer,
        budget=_EPOCHS * oracle.n,
        mean=exact_mean(oracle, regularizer),
        quality=measures(
            accuracy=at_each(accuracy),
            squared_gradient=squared_mapping(oracle, regularizer),
            zeros=_zeros,
        ),
    )
