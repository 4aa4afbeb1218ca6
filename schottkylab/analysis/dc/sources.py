"""The causes of error that the DC methods share. The names are the lines of an uncertainty budget."""

from schottkylab.analysis.uncertain import Source

READINGS = "I-V readings"
CHUCK = "chuck temperature"
S_PARAMETERS = "S-parameters"
DEEMBEDDING = "de-embedding structures"
LEADS = Source("lead resistance")

VOLTAGE_GAIN = Source("voltage accuracy", systematic=True)
CURRENT_GAIN = Source("current accuracy", systematic=True)
THERMOMETER = Source("temperature accuracy", systematic=True)
RF_GAIN = Source("r_total accuracy", systematic=True)
UNKNOWN_LEADS = Source("unmeasured leads", systematic=True)
UNKNOWN_HEATING = Source("unmeasured heating", systematic=True)
IMAGE_FORCE = Source("image-force lowering", systematic=True)
