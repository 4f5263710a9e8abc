"""The least-squares support vector machine, with a Gaussian kernel.

It minimises |w|^2 + c * (the sum of squared errors), with a free bias. Every training window is
then a support vector. Past `support_vectors` windows, the same loss is minimised over all of them
with only that many, evenly spaced, as centres: so size is fixed, and time is linear.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.metrics.pairwise import rbf_kernel

from firmware_bridge.streams import Array
from runtime.model.graphs import Branch

_ROWS_AT_ONCE = 2048
_SINGLE, _DOUBLE = 1, 11  # ONNX's numbers for these types
# Near-copies among the centres would otherwise make their kernel singular.
_JITTER = 1e-3


class LeastSquaresSvm(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """The kernel is exp(-d^2 / (2 width^2)), where d^2 is the mean squared difference a feature."""

    def __init__(self, c: float = 10.0, width: float = 1.0, support_vectors: int = 1500) -> None:
        self.c = c
        self.width = width
        self.support_vectors = support_vectors

    def fit(self, features: Array, y: Array) -> Self:
        count, self.n_features_in_ = features.shape
        self.target_shape_ = np.shape(y)[1:]
        self.gamma_ = float(np.float32(0.5 / self.width**2 / self.n_features_in_))  # as stored
        kept = np.linspace(0, count - 1, min(count, self.support_vectors)).round().astype(int)
        self.centres_ = features[kept]
        solve = self._solve_exactly if len(kept) == count else self._solve_on_centres
        self.weights_, self.bias_ = solve(features, np.reshape(y, (count, -1)))
        return self

    def predict(self, features: Array) -> Array:
        values = np.concatenate([kernel @ self.weights_ for _, kernel in self._kernels(features)])
        return np.asarray(values + self.bias_).reshape(len(features), *self.target_shape_)

    def branch(self, source: str, output: str) -> Branch:
        branch = Branch(output, len(self.bias_))
        add = branch.add

        def double(values: str | Array) -> str:
            """Large weights of both signs cancel, which single precision cannot follow."""
            return add("Cast", values, to=_DOUBLE)

        def squared_lengths(vectors: str, axis: int) -> str:
            return add("ReduceSum", add("Mul", vectors, vectors), np.array([axis]))

        rows, centres = double(source), double(self.centres_.T)
        cross = add("MatMul", add("Add", rows, rows), centres)
        near = add("Sub", add("Sub", cross, squared_lengths(centres, 0)), squared_lengths(rows, 1))
        kernel = add("Exp", add("Mul", near, double(np.array([self.gamma_]))))
        values = add("Add", add("MatMul", kernel, double(self.weights_)), double(self.bias_))
        return branch.end(add("Cast", values, to=_SINGLE))

    def _kernels(self, features: Array) -> Iterator[tuple[slice, Array]]:
        for start in range(0, len(features), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            yield rows, rbf_kernel(features[rows], self.centres_, gamma=self.gamma_)

    def _solve_exactly(self, features: Array, targets: Array) -> tuple[Array, Array]:
        """[[0, 1'], [1, K + I / c]] [bias, weights] = [0, targets], by eliminating the bias."""
        system = rbf_kernel(features, gamma=self.gamma_)
        system[np.diag_indices_from(system)] += 1 / self.c
        right = np.column_stack((np.ones(len(targets)), targets))
        solved = cho_solve(cho_factor(system, overwrite_a=True), right)
        bias = solved[:, 1:].sum(axis=0) / solved[:, 0].sum()
        return solved[:, 1:] - solved[:, :1] * bias, bias

    def _solve_on_centres(self, features: Array, targets: Array) -> tuple[Array, Array]:
        """Ridge regression, in coordinates where the centres' kernel is the identity."""
        size = len(self.centres_)
        among = rbf_kernel(self.centres_, gamma=self.gamma_) + _JITTER * np.eye(size)
        root = cholesky(among, lower=True)
        level = targets.mean(axis=0)
        normal, total = np.eye(size) / self.c, np.zeros(size)
        moment = np.zeros((size, len(level)))
        for rows, kernel in self._kernels(features):
            mapped = solve_triangular(root, kernel.T, lower=True)
            normal += mapped @ mapped.T
            moment += mapped @ (targets[rows] - level)
            total += mapped.sum(axis=1)
        mean = total / len(features)
        slopes = cho_solve(cho_factor(normal - np.outer(total, mean)), moment)
        return solve_triangular(root.T, slopes), level - mean @ slopes
