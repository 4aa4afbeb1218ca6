"""What the capacitance methods share: readings from a band of S-parameters, and the fit of C(V) to readings."""
