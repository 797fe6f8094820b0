"""The derivatives of a price, and of an implied volatility, in every argument.

All follow from three numbers: delta, the `dual` delta -∂P/∂K, and the `slope` ∂P/∂v. The kernels
give them in the order of the arguments, with six places whether the model has five or six.

The implied volatility's come from the price's by the implicit function theorem: 1/vega in the
price, and -(∂P/∂a)/vega in any other argument a. Both sets are functions of the volatility and the
terms, so a framework gets second derivatives by its own chain rule, from one column of their
Jacobian at a time.
"""

from .._math.jit import Stage, kernel
from .._math.primitives import fma, greater, lesser, select
from .greeks import over, signed_cdf, slope_in_v

Six = tuple[float, float, float, float, float, float]
_HUGE = 1e300


@kernel
def _dual(
    d2: float,
    far_ratio: float,
    slope: float,
    kind: float,
    strike: float,
    black_strike: float,
    discount: float,
) -> float:
    return signed_cdf(
        d2, kind, discount * over(black_strike, strike), over(slope * far_ratio, strike)
    )


@kernel
def _same(delta: float) -> float:
    return delta


@kernel
def _on_forward(
    delta: float, dual: float, slope: float, vol: float, root: float, price: float, discount: float
) -> Six:
    return slope * root, delta, -dual, over(0.5 * slope * vol, root), price / discount, 0.0


@kernel
def _on_spot(
    delta: float,
    dual: float,
    slope: float,
    vol: float,
    root: float,
    spot: float,
    strike: float,
    expiry: float,
    rate: float,
    dividend_yield: float,
) -> Six:
    asset, cash = spot * delta, strike * dual
    by_expiry = fma(rate, cash, fma(-dividend_yield, asset, over(0.5 * slope * vol, root)))
    return slope * root, delta, -dual, by_expiry, expiry * cash, -expiry * asset


@kernel
def _unit(column: float, place: float) -> float:
    return select(column == place, 1.0, 0.0)


@kernel
def _total_vol_moves(column: float, vol: float, root: float) -> tuple[float, float]:
    """What √T and v gain with the argument in this column."""
    d_root = over(0.5 * _unit(column, 3.0), root)
    return d_root, fma(vol, d_root, root * _unit(column, 0.0))


@kernel
def _lognormal_moves(
    column: float,
    underlying: float,
    strike: float,
    asset_move: float,
    cash_move: float,
    d_v: float,
    v: float,
    d1: float,
    d2: float,
    delta: float,
    dual: float,
    slope: float,
) -> tuple[float, float, float]:
    """The same for delta, dual and slope. The two moves are of the logarithms of the discounts."""
    grown = _unit(column, 1.0) / underlying + asset_move
    d_x = grown - over(_unit(column, 2.0), strike) - cash_move
    first, second = (slope / v) * fma(-d2, d_v, d_x), (slope / v) * fma(-d1, d_v, d_x)
    return (
        fma(delta, asset_move, first / underlying),
        fma(dual, cash_move, second / strike),
        fma(slope, grown, -d1 * first),
    )


@kernel
def _normal_moves(
    column: float, asset_move: float, d_v: float, v: float, d1: float, delta: float, slope: float
) -> tuple[float, float, float]:
    first = (slope / v) * fma(-d1, d_v, _unit(column, 1.0) - _unit(column, 2.0))
    d_delta = fma(delta, asset_move, first)
    return d_delta, d_delta, fma(slope, asset_move, -d1 * first)


@kernel
def _forward_discounts(column: float, discount: float) -> tuple[float, float]:
    return _unit(column, 4.0) / discount, _unit(column, 4.0) / discount


@kernel
def _spot_discounts(
    column: float, expiry: float, rate: float, dividend_yield: float
) -> tuple[float, float]:
    return (
        -fma(dividend_yield, _unit(column, 3.0), expiry * _unit(column, 5.0)),
        -fma(rate, _unit(column, 3.0), expiry * _unit(column, 4.0)),
    )


@kernel
def _time_moves(
    column: float, slope: float, d_slope: float, vol: float, root: float, d_root: float
) -> tuple[float, float]:
    """Of vega, and of the part of ∂P/∂T that acts through v."""
    d_product = fma(d_slope, vol, slope * (_unit(column, 0.0) - vol * d_root / root))
    return fma(d_slope, root, slope * d_root), 0.5 * d_product / root


@kernel
def _forward_column(
    column: float,
    delta: float,
    dual: float,
    slope: float,
    d_delta: float,
    d_dual: float,
    d_v: float,
    d_vega: float,
    d_decay: float,
    discount: float,
) -> Six:
    d_price = fma(delta, _unit(column, 1.0), fma(-dual, _unit(column, 2.0), slope * d_v))
    return d_vega, d_delta, -d_dual, d_decay, d_price / discount, 0.0


@kernel
def _spot_column(
    column: float,
    delta: float,
    dual: float,
    d_delta: float,
    d_dual: float,
    d_vega: float,
    d_decay: float,
    spot: float,
    strike: float,
    expiry: float,
    rate: float,
    dividend_yield: float,
) -> Six:
    asset, d_asset = spot * delta, fma(spot, d_delta, delta * _unit(column, 1.0))
    cash, d_cash = strike * dual, fma(strike, d_dual, dual * _unit(column, 2.0))
    d_carry = fma(rate, d_cash, cash * _unit(column, 4.0))
    d_carry -= fma(dividend_yield, d_asset, asset * _unit(column, 5.0))
    d_rho = fma(expiry, d_cash, cash * _unit(column, 3.0))
    d_yield = -fma(expiry, d_asset, asset * _unit(column, 3.0))
    return d_vega, d_delta, -d_dual, d_decay + d_carry, d_rho, d_yield


@kernel
def _finite(value: float, implied: float, vol: float) -> float:
    """0 for a row with no answer or with no time value, and never an infinity."""
    dead = (value != value) | ((implied != 0.0) & (vol == 0.0))
    return select(dead, 0.0, lesser(greater(value, -_HUGE), _HUGE))


@kernel
def _in_first(implied: float, vol: float, vega: float) -> float:
    return _finite(select(implied != 0.0, 1.0 / vega, vega), implied, vol)


@kernel
def _first(
    implied: float,
    vol: float,
    density: float,
    lift: float,
    discount: float,
    underlying: float,
    root: float,
) -> float:
    return _in_first(implied, vol, slope_in_v(density, lift, discount, underlying) * root)


@kernel
def _all(
    implied: float, vol: float, g0: float, g1: float, g2: float, g3: float, g4: float, g5: float
) -> Six:
    by = select(implied != 0.0, -g0, 1.0)
    return (
        _in_first(implied, vol, g0),
        _finite(g1 / by, implied, vol),
        _finite(g2 / by, implied, vol),
        _finite(g3 / by, implied, vol),
        _finite(g4 / by, implied, vol),
        _finite(g5 / by, implied, vol),
    )


@kernel
def _column(
    implied: float,
    vol: float,
    g0: float,
    g1: float,
    g2: float,
    g3: float,
    g4: float,
    g5: float,
    h0: float,
    h1: float,
    h2: float,
    h3: float,
    h4: float,
    h5: float,
) -> Six:
    by, share = select(implied != 0.0, -g0, 1.0), select(implied != 0.0, -h0 / g0, 0.0)
    return (
        _finite(select(implied != 0.0, share / g0, h0), implied, vol),
        _finite(fma(share, g1, h1) / by, implied, vol),
        _finite(fma(share, g2, h2) / by, implied, vol),
        _finite(fma(share, g3, h3) / by, implied, vol),
        _finite(fma(share, g4, h4) / by, implied, vol),
        _finite(fma(share, g5, h5) / by, implied, vol),
    )


def _stage(function: object, gives: str, **fixed: float) -> Stage:
    code = function.py_func.__code__  # type: ignore[attr-defined]
    return Stage(
        function, f"{' '.join(code.co_varnames[: code.co_argcount])} -> {gives}", fixed=fixed
    )


PRICE_GRADIENT, _PRICE_COLUMN, RESULTS = (" ".join(f"{c}{n}" for n in range(6)) for c in "ghr")
_MOVES = "d_delta d_dual d_slope"
_TOTAL_VOL, _TIME = _stage(_total_vol_moves, "d_root d_v"), _stage(_time_moves, "d_vega d_decay")
_FORWARD_DISCOUNTS = _stage(_forward_discounts, "asset_move cash_move")

# A gradient follows the model's first order in greeks.py, and a column follows its gradient.
BLACK_GRADIENT = _stage(_dual, "dual"), _stage(_on_forward, PRICE_GRADIENT)
BSM_GRADIENT = _stage(_dual, "dual", discount=1.0), _stage(_on_spot, PRICE_GRADIENT)
BACHELIER_GRADIENT = _stage(_same, "dual"), BLACK_GRADIENT[1]
BLACK_COLUMN = (
    _TOTAL_VOL,
    _FORWARD_DISCOUNTS,
    _stage(_lognormal_moves, _MOVES),
    _TIME,
    _stage(_forward_column, _PRICE_COLUMN),
)
BSM_COLUMN = (
    _TOTAL_VOL,
    _stage(_spot_discounts, "asset_move cash_move"),
    BLACK_COLUMN[2],
    _TIME,
    _stage(_spot_column, _PRICE_COLUMN),
)
BACHELIER_COLUMN = *BLACK_COLUMN[:2], _stage(_normal_moves, _MOVES), *BLACK_COLUMN[3:]
FIRST, ALL, COLUMN = _stage(_first, "r0"), _stage(_all, RESULTS), _stage(_column, RESULTS)
