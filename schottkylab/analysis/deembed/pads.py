"""Pads known from an open and a short, from two lines, or from a model."""

from collections.abc import Mapping

import numpy as np

from schottkylab.analysis.deembed.delay import phase_lag, report_delay
from schottkylab.analysis.deembed.fixtures import Fixture, PointwiseFixture, Remover, Standards
from schottkylab.analysis.deembed.grids import covered, resampled
from schottkylab.analysis.deembed.networks import network
from schottkylab.analysis.deembed.twoport import (
    abcd_to_s,
    between,
    cayley,
    entries,
    inverse,
    matrix,
    mirrored,
    product,
    s_to_abcd,
)
from schottkylab.analysis.fitting import fit_linear
from schottkylab.analysis.settings import Settings
from schottkylab.core.arrays import Complexes, Floats
from schottkylab.core.errors import AnalysisError
from schottkylab.core.results import Results

_LUMPED_MISFIT = 0.1


def open_short(standards: Standards, _: Settings, findings: Results) -> Fixture:
    """The open's admittance is subtracted and then, if there is a short, its impedance (Koolen 1991)."""
    for name, sign in (("open", 1), ("short", -1)):
        if name in standards and sign * standards[name].s[0].diagonal().real.mean() < 0:
            findings.warn(
                "wrong-structure",
                f"the {name} ({standards[name].label}) does not look like one at its lowest frequency: check the files",
            )
    return PointwiseFixture(
        "open_short" if "short" in standards else "open", standards, _remove_dummies, _remove_dummies_quickly
    )


def _remove_dummies(_: Floats, standards: Mapping[str, Complexes]) -> Remover:
    from skrf.calibration.deembedding import Open, OpenShort

    def remove(s: Complexes) -> Complexes:
        # The sweeps go end to end through one call, which is far quicker than one call each.
        dummies = [network(np.concatenate([dummy] * len(s))) for dummy in standards.values()]
        method = OpenShort(*dummies) if "short" in standards else Open(*dummies)
        return method.deembed(network(np.concatenate(s))).s.reshape(s.shape)

    return remove


def _remove_dummies_quickly(_: Floats, standards: Mapping[str, Complexes]) -> Remover:
    """The same in closed form. scikit-rf finds eigenvalues at every step, which takes seconds over all variants."""
    shunt = cayley(standards["open"])
    series = inverse(cayley(standards["short"]) - shunt) if "short" in standards else np.zeros_like(shunt)

    def remove(s: Complexes) -> Complexes:
        inner = cayley(s) - shunt
        return cayley(product(inverse(np.eye(s.shape[-1]) - product(inner, series)), inner))

    return remove


def fixture_model(standards: Standards, _settings: Settings, _findings: Results) -> Fixture:
    """A model of one side, with port 1 at the probe and port 2 at the diode. The other side is its mirror image."""
    return PointwiseFixture("fixture", standards, lambda _, known: _remove_mirrored(known["fixture"]))


def l2l(standards: Standards, settings: Settings, findings: Results) -> Fixture:
    """Pads from lines of length L and 2L (Drozdov 2018): a shunt Y at the probe, then a series Z."""
    shared = covered(standards["line2"], standards["line"].frequency)
    if shared.sum() > 1:
        frequency = standards["line"].frequency[shared]
        lines = {name: resampled(sweep, frequency) for name, sweep in standards.items()}
        lag = phase_lag(frequency, _transmission_of_difference(lines))
        fit = fit_linear(2 * np.pi * frequency[:, None], lag)
        if fit.values[0] <= 0:
            raise AnalysisError("line2 is no longer than line: L-2L needs it to be twice as long")
        report_delay(fit.values[0], fit.uncertainties[0], standards["line"], settings, findings)
        _check_lumped(lines, findings)
    return PointwiseFixture("l2l", standards, lambda _, known: _remove_mirrored(_pad(known)))


def _remove_mirrored(side: Complexes) -> Remover:
    return lambda s: between(side, s, mirrored(side))


def _pads_back_to_back(lines: Mapping[str, Complexes]) -> Complexes:
    single = s_to_abcd(lines["line"])
    return single @ inverse(s_to_abcd(lines["line2"])) @ single


def _pad(lines: Mapping[str, Complexes]) -> Complexes:
    a, b, c, d = entries(_pads_back_to_back(lines))
    series, shunt = b / 2, c / (1 + (a + d) / 2)
    return abcd_to_s(matrix(1, series, shunt, 1 + series * shunt))


def _transmission_of_difference(lines: Mapping[str, Complexes]) -> Complexes:
    """exp(-gamma L), whatever the pads are: an eigenvalue of M(2L) inv(M(L))."""
    a, b, c, d = entries(s_to_abcd(lines["line2"]) @ inverse(s_to_abcd(lines["line"])))
    root = np.sqrt((a - d) ** 2 + 4 * b * c)
    pair = np.array([a + d + root, a + d - root]) / (2 * np.sqrt(a * d - b * c))
    distance = np.abs(pair - lines["line2"][:, 1, 0] / lines["line"][:, 1, 0])
    return np.where(distance[0] < distance[1], *pair)


def _check_lumped(lines: Mapping[str, Complexes], findings: Results) -> None:
    pad = _pad(lines)
    left_over = between(pad, abcd_to_s(_pads_back_to_back(lines)), mirrored(pad)) - matrix(0, 1, 1, 0)
    if np.median(np.abs(left_over).max(axis=(1, 2))) > _LUMPED_MISFIT:
        findings.warn("pads-differ", "the two lines do not have the same pads at both ends, as L-2L assumes")
