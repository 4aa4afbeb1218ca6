"""The bias of `thermal` and `joint` on virtual diodes that break their assumptions. It has no target."""

import numpy as np

import schottkylab
from tests.support.diodes import dataset, thermal_campaign, virtual_bench

SEEDS = 10
CASES: dict[str, dict[str, object]] = {
    "assumptions hold": {},
    "Rth rises as T^1.25": {"rth_exponent": 1.25},
    "Rs rises as T": {"rs_exponent": 1.0},
    "barrier moves by +3 mV": {"barrier_shift": "3 mV"},
    "barrier moves by -3 mV": {"barrier_shift": "-3 mV"},
}
COLUMNS = (("thermal", "rs"), ("thermal", "rth"), ("joint", "rs"), ("joint", "rth"))


def main() -> None:
    print("Errors at 5 mA against the value at a 293 K chuck with no heating, as means over seeds.")
    print(f"{'':34}{''.join(f'{method} {name}'.rjust(13) for method, name in COLUMNS)}  warned")
    for diode in ("sc2t6", "1msq08"):
        for case, parameters in CASES.items():
            errors, warned = [], 0
            for seed in range(SEEDS):
                bench = virtual_bench(diode, seed, **parameters)
                results = schottkylab.analyze(dataset(thermal_campaign(bench), methods=["ivt", "thermal", "joint"]))
                truth = bench.diode.truth()
                found = [results.select(method, name)[-1:] for method, name in COLUMNS]
                errors.append([each[0].value / truth[each[0].name] - 1 if each else np.nan for each in found])
                warned += bool(results.warnings)
            print(
                f"{diode:8}{case:26}{''.join(f'{each:+13.1%}' for each in np.mean(errors, axis=0))}  {warned}/{SEEDS}"
            )


if __name__ == "__main__":
    main()
