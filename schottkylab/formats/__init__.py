"""Readers and writers of files: measured data, and models for circuit simulators."""
