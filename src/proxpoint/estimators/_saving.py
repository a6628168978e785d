"""`save` and `load` for the estimators."""

import inspect
from typing import ClassVar, Self

from sklearn.utils.validation import check_is_fitted

from proxpoint._solve.resume.archive import FilePath


class SavingMixin:
    """Saves the constructor's parameters and every other attribute of a fitted estimator."""

    _saved_parts: ClassVar[tuple[type, ...]] = ()
    """The estimator's own dataclasses and enums that its fitted attributes may hold."""

    _unsaved: ClassVar[tuple[str, ...]] = ()
    """Attributes to leave out, such as caches. A loaded estimator does not have them."""

    def save(self, path: FilePath) -> None:
        """Write the fitted estimator to `path`, atomically and without pickle."""
        from proxpoint._io.saved.model import SavedModel, save_model

        check_is_fitted(self)
        parameters = {name: getattr(self, name) for name in self._parameter_names()}
        # scikit-learn's own settings belong to the calling program, not to the model.
        state = {
            name: value
            for name, value in vars(self).items()
            if name not in (*parameters, *self._unsaved)
            and not name.startswith(("_sklearn", "_metadata_request"))
        }
        save_model(path, SavedModel(type(self).__name__, parameters, state), self._saved_parts)

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read an estimator that `save` wrote. No code in the file is run.

        Raises:
            ValueError: The file is damaged, too new, or holds another kind of estimator.
        """
        from proxpoint._io.saved.model import load_model

        model = load_model(path, cls.__name__, cls._saved_parts)
        if unknown := sorted(set(model.parameters) - set(cls._parameter_names())):
            raise ValueError(
                f"{path} sets {', '.join(unknown)}, which this {cls.__name__} does not have. "
                "Upgrade proxpoint."
            )
        estimator = cls(**model.parameters)
        vars(estimator).update(model.state)
        return estimator

    @classmethod
    def _parameter_names(cls) -> list[str]:
        return list(inspect.signature(cls).parameters)
