"""Delbourgo and Gregory's rational cubic, under the names that Jäckel's library gives its parts."""

from collections.abc import Callable as _Callable

from ...._solvers.paper import rational_cubic as _cubic


def rational_cubic_interpolation(
    x: float, x_l: float, x_r: float, y_l: float, y_r: float, d_l: float, d_r: float, r: float
) -> float:
    return _cubic.value.py_func(x, (x_l, y_l, d_l), (x_r, y_r, d_r), r)


def minimum_rational_cubic_control_parameter(
    d_l: float, d_r: float, s: float, preferShapePreservationOverSmoothness: bool = False
) -> float:
    return _cubic.least_control.py_func(d_l, d_r, s)


def _fit(on_left: bool, convex: bool) -> _Callable[..., float]:
    def control(
        x_l: float,
        x_r: float,
        y_l: float,
        y_r: float,
        d_l: float,
        d_r: float,
        curvature: float,
        *_: bool,
    ) -> float:
        r = _cubic.control.py_func((x_l, y_l, d_l), (x_r, y_r, d_r), curvature, on_left)
        chord = (y_r - y_l) / (x_r - x_l)
        return max(r, minimum_rational_cubic_control_parameter(d_l, d_r, chord)) if convex else r

    return control


rational_cubic_control_parameter_to_fit_second_derivative_at_left_side = _fit(True, False)
rational_cubic_control_parameter_to_fit_second_derivative_at_right_side = _fit(False, False)
convex_rational_cubic_control_parameter_to_fit_second_derivative_at_left_side = _fit(True, True)
convex_rational_cubic_control_parameter_to_fit_second_derivative_at_right_side = _fit(False, True)
