"""How often the 95 % interval holds the true value, over 200 seeded virtual diodes of each kind."""

import sys
from collections import defaultdict

import numpy as np
from joblib import Parallel, delayed

import schottkylab
from schottkylab.simulators.config import SimulationConfig
from schottkylab.simulators.diode import VirtualDiode
from schottkylab.simulators.offline import OfflineBench
from tests.support.diodes import CURRENTS, capacitance_campaign, dataset, thermal_campaign

DIODES = 200
TARGET = (0.90, 0.99)
NAMES = ("rs", "rth", "cj0", "vbi", "cp")
BIASED_BY_HEATING = ("iv", "iv_lsq")

Scores = dict[str, float]


def drawn_bench(seed: int, heated: bool) -> OfflineBench:
    """Each value lies within 30 % of the ready-made diode's."""
    config = SimulationConfig(diode="1msq08" if seed % 2 else "sc2t6", seed=seed)
    nominal, random = VirtualDiode(config).truth(), np.random.default_rng(seed)
    values = {name: nominal[name] * random.uniform(0.7, 1.3) for name in ("rs", "rth", "cj0", "cp", "e00", "r_lead")}
    values["vbi"] = nominal["vbi"] * random.uniform(0.9, 1.2)
    return OfflineBench(VirtualDiode(config, **(values if heated else values | {"rth": 0.0})))


def scores(results: schottkylab.Results, bench: OfflineBench, suffix: str = "") -> Scores:
    """Each error in standard deviations."""
    truth, found = bench.diode.truth(), {}
    for each in results.parameters:
        if (
            each.name in NAMES
            and each.uncertainty
            and "frequency_hz" not in (each.conditions if each.method == "direct" else ())
        ):
            bias = f" at {each.conditions['bias_a'] * 1e3:g} mA" if "bias_a" in each.conditions else ""
            found[f"{each.method} {each.name}{bias}{suffix}"] = (each.value - truth[each.name]) / each.uncertainty
    return found


def one_diode(seed: int) -> Scores:
    hot, cool = drawn_bench(seed, heated=True), drawn_bench(seed, heated=False)
    everything = schottkylab.analyze(dataset([*thermal_campaign(hot), *capacitance_campaign(hot)]))
    found = {key: score for key, score in scores(everything, hot).items() if key.split()[0] not in BIASED_BY_HEATING}
    # The traditional Rs is biased by design, so it is held to the truth only where nothing heats.
    curves = [cool.iv(CURRENTS), cool.iv(np.linspace(1e-3, 1e-2, 10), structure="thru")]
    return found | scores(schottkylab.analyze(dataset(curves)), cool, ", no heating")


def main() -> int:
    by_row = defaultdict(list)
    for found in Parallel(n_jobs=-1)(delayed(one_diode)(seed) for seed in range(DIODES)):
        for row, score in found.items():
            by_row[row].append(score)
    missed = False
    print(f"{'':32}{'diodes':>7}{'held':>8}{'mean':>8}{'spread':>8}  (errors in standard deviations)")
    for row, errors in by_row.items():
        held = float(np.mean(np.abs(errors) < 1.96))
        within = TARGET[0] <= held <= TARGET[1]
        missed |= not within
        figures = f"{len(errors):7}{held:8.1%}{np.mean(errors):8.2f}{np.std(errors):8.2f}"
        print(f"{row:32}{figures}  {'' if within else 'MISSED'}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
