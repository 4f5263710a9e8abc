"""The models that a recipe can name. Each builds a scikit-learn estimator that converts to ONNX.

An estimator sees standardised features, and a regressor standardised targets. Where a key lists
several values, inner cross-validation picks one; of equals, the first.
"""

import itertools
from typing import Annotated, Any, ClassVar, Literal

import msgspec
from msgspec import Meta

from firmware_bridge.errors import InputError
from runtime.learning.kernel import LANDMARKS

_MOST_CANDIDATES = 100
_MOST_LAYERS = 5

_Weights = tuple[Annotated[float, Meta(ge=1e-6, le=1e6)], ...]


class Estimator(msgspec.Struct, frozen=True, kw_only=True, tag_field="type"):
    searched: ClassVar[tuple[str, ...]] = ()  # the keys that list values to try
    tuning_windows: ClassVar[int] = 2000  # the search runs on this many, evenly spaced

    def __post_init__(self) -> None:
        count = 1
        for key in self.searched:
            if not getattr(self, key):
                raise InputError(f"'{key}' needs a value, or a list of values to choose from.")
            count *= len(getattr(self, key))
        if count > _MOST_CANDIDATES:
            raise InputError(
                f"That is {count} models to choose from, and at most {_MOST_CANDIDATES} are tried."
                " List fewer values."
            )

    def choices(self) -> list[dict[str, float]]:
        combinations = itertools.product(*(getattr(self, key) for key in self.searched))
        return [dict(zip(self.searched, values, strict=True)) for values in combinations]

    def build(self, **choice: float) -> Any:
        """`choice` is one of `choices()`."""
        raise NotImplementedError


class Gaussian(Estimator, frozen=True, tag="gaussians"):
    """The default for gestures."""

    def build(self, **choice: float) -> Any:
        from export.training.defaults import GaussianClassifier

        return GaussianClassifier()


class Lda(Estimator, frozen=True, tag="lda"):
    # Pulls the covariance toward a diagonal one; `auto` is Ledoit and Wolf's amount.
    shrinkage: Literal["auto"] | Annotated[float, Meta(ge=0, le=1)] = "auto"

    def build(self, **choice: float) -> Any:
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        from export.training.models.linear import LinearClassifier

        return LinearClassifier(LinearDiscriminantAnalysis(solver="lsqr", shrinkage=self.shrinkage))


class LinearSvm(Estimator, frozen=True, tag="linear_svm"):
    searched: ClassVar[tuple[str, ...]] = ("c",)
    tuning_windows: ClassVar[int] = 1000

    c: _Weights = (0.001, 0.01, 0.1, 1.0)

    def build(self, **choice: float) -> Any:
        from sklearn.svm import LinearSVC

        from export.training.models.linear import LinearClassifier

        # In the primal, time is linear in the number of windows, and nothing is left to chance.
        return LinearClassifier(LinearSVC(C=choice["c"], dual=False, tol=1e-3))


class Kernel(Estimator, frozen=True, tag="kernel"):
    """The default for continuous targets."""

    landmarks: Annotated[int, Meta(ge=10, le=4000)] = LANDMARKS  # training windows that it keeps

    def build(self, **choice: float) -> Any:
        from export.training.defaults import KernelRegressor

        return KernelRegressor(self.landmarks)


class Ridge(Estimator, frozen=True, tag="ridge"):
    searched: ClassVar[tuple[str, ...]] = ("penalty",)

    penalty: _Weights = (10.0,)

    def build(self, **choice: float) -> Any:
        from sklearn import linear_model

        return linear_model.Ridge(alpha=choice["penalty"])


class LsSvm(Estimator, frozen=True, tag="ls_svm"):
    searched: ClassVar[tuple[str, ...]] = ("c", "width")
    tuning_windows: ClassVar[int] = 700

    c: tuple[Annotated[float, Meta(ge=1e-6, le=1e4)], ...] = (1.0, 10.0, 100.0, 1000.0)
    width: tuple[Annotated[float, Meta(ge=0.05, le=100)], ...] = (4.0, 2.0, 1.0, 0.5)
    support_vectors: Annotated[int, Meta(ge=10, le=4000)] = 1500

    def build(self, **choice: float) -> Any:
        from export.training.models.ls_svm import LeastSquaresSvm

        return LeastSquaresSvm(choice["c"], choice["width"], self.support_vectors)


class LinearSvr(Estimator, frozen=True, tag="linear_svr"):
    searched: ClassVar[tuple[str, ...]] = ("c",)

    c: _Weights = (0.01, 0.1, 1.0)
    epsilon: Annotated[float, Meta(ge=0, le=1)] = 0.1  # in the target's standard deviations

    def build(self, **choice: float) -> Any:
        from sklearn.svm import LinearSVR

        return LinearSVR(C=choice["c"], epsilon=self.epsilon, dual=True, random_state=0)


class Network(Estimator, frozen=True, tag="network"):
    searched: ClassVar[tuple[str, ...]] = ("decay",)
    tuning_windows: ClassVar[int] = 500

    hidden: tuple[Annotated[int, Meta(ge=1, le=256)], ...] = (10,)
    activation: Literal["tanh", "sigmoid"] = "tanh"
    training: Literal["levenberg_marquardt", "backpropagation"] = "levenberg_marquardt"
    # None: 100 of Levenberg-Marquardt, or 2000 of back-propagation.
    iterations: Annotated[int, Meta(ge=1, le=100_000)] | None = None
    decay: tuple[Annotated[float, Meta(ge=0, le=1)], ...] = (1e-2, 1e-3, 1e-4)
    seed: Annotated[int, Meta(ge=0)] = 0  # of the first weights

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= len(self.hidden) <= _MOST_LAYERS:
            raise InputError(f"'hidden' needs 1 to {_MOST_LAYERS} layers' sizes, as in [5, 10, 5].")

    def build(self, **choice: float) -> Any:
        from export.training.models import network

        iterations = self.iterations or (2000 if self.training == "backpropagation" else 100)
        return network.Network(
            self.hidden, self.activation, self.training, iterations, choice["decay"], self.seed
        )


ClassifierSettings = Gaussian | Lda | LinearSvm
RegressorSettings = Kernel | Ridge | LsSvm | LinearSvr | Network
