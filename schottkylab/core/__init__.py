"""Value types, quantities, errors and the clock: what every other layer shares."""
