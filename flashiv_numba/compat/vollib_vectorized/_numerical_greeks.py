"""The original's inner loops, which its public modules hand on."""

from .._greeks import row_wise as _row_wise

(
    numerical_delta_black,
    numerical_gamma_black,
    numerical_theta_black,
    numerical_rho_black,
    numerical_vega_black,
) = _row_wise("black")
(
    numerical_delta_black_scholes,
    numerical_gamma_black_scholes,
    numerical_theta_black_scholes,
    numerical_rho_black_scholes,
    numerical_vega_black_scholes,
) = _row_wise("black_scholes")
(
    numerical_delta_black_scholes_merton,
    numerical_gamma_black_scholes_merton,
    numerical_theta_black_scholes_merton,
    numerical_rho_black_scholes_merton,
    numerical_vega_black_scholes_merton,
) = _row_wise("black_scholes_merton")
