"""A small feed-forward network with one linear output, and the two papers' ways to train it.

Both minimise the mean squared error plus `decay` times the sum of the squared parameters.
"""

import itertools
from collections.abc import Iterator
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array
from runtime.model.graphs import Branch

_ROWS_AT_ONCE = 4096
_MOST_WEIGHTS = 2000  # for Levenberg-Marquardt, whose every step costs the cube of this
_FIRST_DAMPING, _MOST_DAMPING = 0.01, 1e8
_LEAST_GAIN = 1e-4  # of the loss, in one Levenberg-Marquardt step
_FIRST_RATE, _MOMENTUM = 0.05, 0.9
_LEAST_DESCENT, _PATIENCE = 0.002, 100  # of the loss, in so many steps of gradient descent


class Network(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    def __init__(
        self,
        hidden: tuple[int, ...] = (10,),
        activation: str = "tanh",
        training: str = "levenberg_marquardt",
        iterations: int = 100,
        decay: float = 0.0,
        random_state: int = 0,
    ) -> None:
        self.hidden = hidden
        self.activation = activation
        self.training = training
        self.iterations = iterations
        self.decay = decay
        self.random_state = random_state

    def fit(self, features: Array, y: Array) -> Self:
        self.n_features_in_ = features.shape[1]
        # Each layer's last row is its bias.
        sizes = itertools.pairwise((self.n_features_in_, *self.hidden, 1))
        self.shapes_ = [(inputs + 1, outputs) for inputs, outputs in sizes]
        random = np.random.default_rng(self.random_state)
        start = np.concatenate([random.normal(0, n**-0.5, n * m) for n, m in self.shapes_])
        train = self._descend if self.training == "backpropagation" else self._levenberg_marquardt
        self.parameters_ = train(start, features, np.ravel(y))
        return self

    def predict(self, features: Array) -> Array:
        return self._forward(self._layers(self.parameters_), features)[-1][:, 0]

    def branch(self, source: str, output: str) -> Branch:
        branch = Branch(output, 1)
        for index, layer in enumerate(self._layers(self.parameters_)):
            if index:
                source = branch.add(self.activation.title(), source)
            source = branch.add("Add", branch.add("MatMul", source, layer[:-1]), layer[-1])
        return branch.end(source)

    def _layers(self, parameters: Array) -> list[Array]:
        ends = itertools.accumulate(n * m for n, m in self.shapes_)
        pairs = zip(self.shapes_, ends, strict=True)
        return [parameters[end - n * m : end].reshape(n, m) for (n, m), end in pairs]

    def _forward(self, layers: list[Array], features: Array) -> list[Array]:
        """Each layer's input, and last the network's output."""
        values = [features]
        for layer in layers[:-1]:
            sums = values[-1] @ layer[:-1] + layer[-1]
            # The sigmoid, in a form that cannot overflow.
            values.append(
                np.tanh(sums) if self.activation == "tanh" else np.tanh(sums / 2) / 2 + 0.5
            )
        return [*values, values[-1] @ layers[-1][:-1] + layers[-1][-1]]

    def _backward(
        self, layers: list[Array], values: list[Array], error: Array
    ) -> Iterator[tuple[Array, Array]]:
        """From the last layer to the first: its input, and `error` carried back to its sums."""
        for index in reversed(range(len(layers))):
            yield (given := values[index]), error
            if index:
                slope = 1 - given**2 if self.activation == "tanh" else given * (1 - given)
                error = error @ layers[index][:-1].T * slope

    def _loss(self, parameters: Array, errors: Array) -> float:
        return float(errors @ errors / len(errors) + self.decay * parameters @ parameters)

    def _errors(self, parameters: Array, features: Array, y: Array) -> Array:
        return np.asarray(self._forward(self._layers(parameters), features)[-1][:, 0] - y)

    def _jacobian(self, parameters: Array, features: Array) -> Array:
        """(n, parameters): how the output changes with each."""
        layers, count = self._layers(parameters), len(features)
        steps = self._backward(layers, self._forward(layers, features), np.ones((count, 1)))
        parts: list[Array] = []
        for given, carried in steps:
            parts[:0] = (given[:, :, None] * carried[:, None]).reshape(count, -1), carried
        return np.concatenate(parts, axis=1)

    def _levenberg_marquardt(self, parameters: Array, features: Array, y: Array) -> Array:
        if len(parameters) > _MOST_WEIGHTS:
            raise InputError(
                f"This network has {len(parameters)} weights, and Levenberg-Marquardt takes at most"
                f" {_MOST_WEIGHTS}. Select fewer features, or set 'training: backpropagation'."
            )
        identity, damping = np.eye(len(parameters)), _FIRST_DAMPING
        errors = self._errors(parameters, features, y)
        for _ in range(self.iterations):
            loss = self._loss(parameters, errors)
            curvature, gradient = self.decay * identity, self.decay * parameters
            for start in range(0, len(y), _ROWS_AT_ONCE):
                rows = slice(start, start + _ROWS_AT_ONCE)
                jacobian = self._jacobian(parameters, features[rows])
                curvature += jacobian.T @ jacobian / len(y)
                gradient += errors[rows] @ jacobian / len(y)
            while True:
                tried = parameters - np.linalg.solve(curvature + damping * identity, gradient)
                errors = self._errors(tried, features, y)
                if (gain := loss - self._loss(tried, errors)) > 0:
                    break
                if (damping := damping * 10) > _MOST_DAMPING:
                    return parameters
            parameters, damping = tried, max(damping / 10, 1e-9)
            if gain < _LEAST_GAIN * loss:
                break
        return parameters

    def _descend(self, parameters: Array, features: Array, y: Array) -> Array:
        """Gradient descent with momentum. A step that raises the loss is undone and halved."""
        loss, gradient = self._gradient(parameters, features, y)
        rate, velocity = _FIRST_RATE, np.zeros(len(parameters))
        earlier_loss = np.inf
        for step in range(self.iterations):
            if step % _PATIENCE == 0:
                if loss > (1 - _LEAST_DESCENT) * earlier_loss:
                    break
                earlier_loss = loss
            velocity = _MOMENTUM * velocity - rate * gradient
            new_loss, new_gradient = self._gradient(parameters + velocity, features, y)
            if new_loss < loss:
                parameters, loss, gradient = parameters + velocity, new_loss, new_gradient
                rate *= 1.05
            else:
                rate, velocity = rate / 2, np.zeros(len(parameters))
        return parameters

    def _gradient(self, parameters: Array, features: Array, y: Array) -> tuple[float, Array]:
        """The loss, and half of its gradient."""
        layers = self._layers(parameters)
        values = self._forward(layers, features)
        errors = values[-1][:, 0] - y
        parts: list[Array] = []
        for given, carried in self._backward(layers, values, errors[:, None] / len(y)):
            parts[:0] = (given.T @ carried).ravel(), carried.sum(axis=0)
        return self._loss(parameters, errors), np.concatenate(parts) + self.decay * parameters
