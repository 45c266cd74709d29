"""What the tests share: benches, mock devices, and a simulated plant in any state."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
