"""Pure functions from measurements to results, one module a method."""
