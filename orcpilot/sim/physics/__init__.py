"""The dynamic plant's equations, compiled by numba.

docs/maintainer/simulator.md describes the model.
"""
