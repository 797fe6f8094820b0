"""From an option-chain file to volatilities, in separate steps. Needs the extra `chains`.

    quotes = chains.read("quotes.csv", date="2026-01-05")
    solved = chains.solve(chains.imply_forwards(quotes))
    chains.plot(solved, "smile.png")

Each step takes and gives a Polars data frame. What a step had to assume goes to the logger
"flashiv_numba.chains", at level INFO.
"""

from importlib.util import find_spec as _find_spec

_NEEDED = (
    "polars",
    "dateutil",
    "charset_normalizer",
    "python_calamine",
    "openpyxl",
    "matplotlib",
    "rich",
)
if _absent := [name for name in _NEEDED if _find_spec(name) is None]:
    raise ModuleNotFoundError(
        f"reading chains needs the extra `chains` ({', '.join(_absent)} not found): "
        'pip install "flashiv-numba[chains]", or in a clone pip install ".[chains]"',
        name=_absent[0],
    )

from ._histories.convert import convert  # noqa: E402
from ._market.forwards import imply_forwards  # noqa: E402
from ._market.schedule import dividends  # noqa: E402
from ._messages import ChainError  # noqa: E402
from ._output import write  # noqa: E402
from ._plot import plot  # noqa: E402
from ._read import read  # noqa: E402
from ._solve import solve  # noqa: E402
from ._surfaces.markets import fit_surface  # noqa: E402

__all__ = [
    "ChainError",
    "convert",
    "dividends",
    "fit_surface",
    "imply_forwards",
    "plot",
    "read",
    "solve",
    "write",
]
