"""Parameters in which None stands for a linear SVM whose own parameters can still be searched."""

from typing import Any, ClassVar, Self

from sklearn.base import BaseEstimator, clone
from sklearn.svm import SVC


def new_svm(given: Any) -> Any:
    """Return an unfitted copy of a classifier, or for None the paper's linear SVM."""
    return SVC(kernel="linear") if given is None else clone(given)


class DefaultSVMs(BaseEstimator):
    """Base that lets ``<name>__C`` reach the default SVM while the parameter ``<name>`` is None."""

    _svm_parameters: ClassVar[tuple[str, ...]]

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; with `deep`, also those of the SVMs, default ones included."""
        parameters = super().get_params(deep)
        for name in self._svm_parameters:
            if deep and parameters[name] is None:
                parameters |= {f"{name}__{key}": value for key, value in new_svm(None).get_params().items()}
        return parameters

    def set_params(self, **parameters: Any) -> Self:
        """Set parameters, also those of a default SVM, and return the estimator."""
        for name in self._svm_parameters:
            is_default = parameters.get(name, getattr(self, name)) is None
            if is_default and any(key.startswith(f"{name}__") for key in parameters):
                parameters[name] = new_svm(None)
        return super().set_params(**parameters)
