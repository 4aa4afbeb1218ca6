"""Plots, the page of one device and the summary of many."""
