"""Generators of the manual's reference pages and drawings. `make docs` runs them."""
