import numpy as np
import pytest

from examples import heston


def test_calibration_recovers_the_parameters_and_draws_them(tmp_path, capsys):
    heston.main(str(tmp_path / "fit.png"))
    *rows, summary = capsys.readouterr().out.splitlines()
    assert [float(row.split()[1]) for row in rows] == pytest.approx(heston.TRUTH, abs=1e-5)
    assert int(summary.split("; ")[1].split()[0]) > 0, "no price dipped under intrinsic"
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_the_jacobian_is_that_of_the_residuals():
    calibration = heston.Calibration(heston.market_vols())
    bumps = 1e-5 * np.eye(5)
    slopes = [
        (calibration.residuals(heston.TRUTH + b) - calibration.residuals(heston.TRUTH - b)) / 2e-5
        for b in bumps
    ]
    np.testing.assert_allclose(calibration.jacobian(heston.TRUTH).T, slopes, atol=1e-3)


def test_with_no_vol_of_vol_the_surface_is_flat():
    calibration = heston.Calibration(0.2)
    residuals = calibration.residuals(np.array([0.04, 1.0, 0.04, 1e-3, 0.0]))
    assert np.abs(residuals).max() < 3e-4  # the quadrature's error, in the one-month wing
