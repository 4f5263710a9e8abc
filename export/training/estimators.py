"""The models that a recipe can name. Each builds a scikit-learn estimator that skl2onnx converts.

An estimator sees standardised features, and a regressor standardised targets.
"""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from runtime.features.settings import Positive
from runtime.learning.kernel import LANDMARKS


class _Estimator(msgspec.Struct, frozen=True, kw_only=True, tag_field="type"):
    def build(self) -> Any:
        raise NotImplementedError


class Gaussian(_Estimator, frozen=True, tag="gaussians"):
    """The default for gestures."""

    def build(self) -> Any:
        from export.training.defaults import GaussianClassifier

        return GaussianClassifier()


class Kernel(_Estimator, frozen=True, tag="kernel"):
    """The default for continuous targets."""

    landmarks: Annotated[int, Meta(ge=10, le=4000)] = LANDMARKS  # training windows that it keeps

    def build(self) -> Any:
        from export.training.defaults import KernelRegressor

        return KernelRegressor(self.landmarks)


class Lda(_Estimator, frozen=True, tag="lda"):
    # Pulls the covariance toward a diagonal one; `auto` is Ledoit and Wolf's amount.
    shrinkage: Literal["auto"] | Annotated[float, Meta(ge=0, le=1)] = "auto"

    def build(self) -> Any:
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        return LinearDiscriminantAnalysis(solver="lsqr", shrinkage=self.shrinkage)


class Ridge(_Estimator, frozen=True, tag="ridge"):
    penalty: Positive = 10.0

    def build(self) -> Any:
        from sklearn import linear_model

        return linear_model.Ridge(alpha=self.penalty)


ClassifierSettings = Gaussian | Lda
RegressorSettings = Kernel | Ridge
