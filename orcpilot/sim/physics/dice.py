"""Random numbers from Park and Miller's generator, so that runs repeat exactly."""

from math import cos, log, pi, sqrt
from typing import Protocol

from orcpilot.thermo.compiled import jit

MODULUS = 2**31 - 1


class Seeded(Protocol):
    random: int  # from 1 to MODULUS - 1


@jit
def uniform(owner: Seeded) -> float:
    """Between 0 and 1, and never either."""
    owner.random = owner.random * 48271 % MODULUS
    return owner.random / MODULUS


@jit
def normal(owner: Seeded) -> float:
    radius = sqrt(-2 * log(uniform(owner)))
    return radius * cos(2 * pi * uniform(owner))
