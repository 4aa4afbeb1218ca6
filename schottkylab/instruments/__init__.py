"""Drivers, the roles that they play, and the bench that holds them."""
