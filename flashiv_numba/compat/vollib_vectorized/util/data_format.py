"""Arguments as flat arrays of one length."""

import warnings
from typing import Any

import numpy as np

from ..._exceptions import PriceIsAboveMaximum, PriceIsBelowIntrinsic
from ..._tables import SIGNS as binary_flag
from ..._tables import numbers as _numbers
from ...vollib.helpers.constants import FLOAT_MAX, MINUS_FLOAT_MAX
from .._pandas import *


def maybe_format_data_and_broadcast(*all_data: Any, dtype: Any) -> list[Any]:
    columns = np.broadcast_arrays(*(_numbers("each argument", data) for data in all_data))
    return [column.astype(dtype) for column in columns]
