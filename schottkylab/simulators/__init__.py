"""A virtual diode, and instruments that measure it at the wire. docs/simulator.md says what is modelled."""
