"""Choosing one consistent set of a model's values from all that the methods found."""
