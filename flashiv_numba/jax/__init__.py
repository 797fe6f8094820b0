"""`implied_vol` and `price` on JAX arrays, with exact derivatives. Needs the extra `jax`."""

from .._autodiff.extras import require as _require

_require("jax")

from .._autodiff import verbs as _verbs  # noqa: E402
from ._handler import register as _register  # noqa: E402
from ._rules import apply as _apply  # noqa: E402
from ._rules import schedules as _schedules  # noqa: E402

__all__ = ["american", "bachelier", "black", "bsm"]

black, bachelier = _verbs.OnForward("black", _apply), _verbs.OnForward("bachelier", _apply)
bsm, american = _verbs.OnSpot(_apply), _verbs.American(_apply, _schedules)

_register()  # now, for a program that is loaded and never traced
