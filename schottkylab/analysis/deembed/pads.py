"""Pads known from an open and a short, or from a model."""

from collections.abc import Mapping

import numpy as np

from schottkylab.analysis.deembed.fixtures import Fixture, PointwiseFixture, Remover, Standards, mirrored_remover
from schottkylab.analysis.deembed.networks import network
from schottkylab.analysis.deembed.twoport import (
    cayley,
    inverse,
    product,
)
from schottkylab.analysis.settings import Settings
from schottkylab.core.arrays import Complexes, Floats
from schottkylab.core.results import Results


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
    return PointwiseFixture("fixture", standards, lambda _, known: mirrored_remover(known["fixture"]))
