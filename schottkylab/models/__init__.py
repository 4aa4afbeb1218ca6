"""Device physics as pure array functions, in SI units."""
