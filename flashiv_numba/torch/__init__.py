"""`implied_vol` and `price` on PyTorch tensors, with exact derivatives. Needs the extra `torch`."""

from .._autodiff.extras import require as _require

_require("torch")

from .._autodiff import verbs as _verbs  # noqa: E402
from ._rules import apply as _apply  # noqa: E402
from ._rules import schedules as _schedules  # noqa: E402

__all__ = ["american", "bachelier", "black", "bsm"]

black, bachelier = _verbs.OnForward("black", _apply), _verbs.OnForward("bachelier", _apply)
bsm, american = _verbs.OnSpot(_apply), _verbs.American(_apply, _schedules)
