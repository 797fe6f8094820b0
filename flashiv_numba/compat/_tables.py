"""How `py_vollib_vectorized` takes its arguments and shapes its results."""

import json
import warnings
from typing import Any

import numpy as np

MODELS = ("black", "black_scholes", "black_scholes_merton")


def flat(*values: Any) -> tuple[list[Any], Any]:
    """The values as flat arrays or scalars, and the pandas index that they share, if any."""
    index = None
    for value in values:
        if hasattr(value, "iloc"):
            if index is not None and not value.index.equals(index):
                raise ValueError("the arguments have different indexes: align them first")
            index = value.index

    def column(value: Any) -> Any:
        if hasattr(value, "iloc") and value.size == len(value):
            return (value if value.ndim == 1 else value.iloc[:, 0]).array  # keeps its nulls
        return np.ravel(value) if np.ndim(value) > 1 else value

    return [column(value) for value in values], index


def dividend(model: str, q: Any) -> Any:
    """q as `Option` takes it."""
    if model not in MODELS:
        raise ValueError(f"model must be one of {', '.join(map(repr, MODELS))}, not {model!r}")
    if model == "black_scholes_merton":
        if q is None:
            raise ValueError("the model 'black_scholes_merton' needs a dividend yield, q")
        return q
    if q is not None and np.any(q):
        warnings.warn(f"the model {model!r} ignores q: use 'black_scholes_merton'", stacklevel=3)
    return None if model == "black" else 0.0


def shaped(columns: dict[str, Any], index: Any, return_as: str, dtype: Any) -> Any:
    arrays = {name: np.atleast_1d(np.asarray(values, dtype)) for name, values in columns.items()}
    if return_as == "dataframe" or (return_as == "series" and len(arrays) == 1):
        import pandas as pd

        frame = pd.DataFrame(arrays, index)
        return frame if return_as == "dataframe" else frame.iloc[:, 0]
    if len(arrays) == 1:
        return next(iter(arrays.values()))
    if return_as == "json":
        return json.dumps({name: values.tolist() for name, values in arrays.items()})
    return arrays
