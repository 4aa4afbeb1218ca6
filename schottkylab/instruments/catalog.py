"""The driver of each model that a bench file can name."""

from collections.abc import Mapping

from schottkylab.instruments.analyzer_4156c import Analyzer4156C
from schottkylab.instruments.chucks import ERSAC3, Temptronic
from schottkylab.instruments.lcr import E4980A, HP4284A
from schottkylab.instruments.pna import PNA
from schottkylab.instruments.prober import SocketProber
from schottkylab.instruments.roles import Role

DRIVERS: Mapping[Role, Mapping[str, type]] = {
    "analyzer": {"4156C": Analyzer4156C},
    "lcr": {"E4980A": E4980A, "4284A": HP4284A},
    "vna": {"PNA": PNA},
    "chuck": {"Temptronic": Temptronic, "AC3": ERSAC3},
    "prober": {"simulated": SocketProber},
}
