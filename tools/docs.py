"""Writes the generated parts of the manual: `make docs`."""

from collections.abc import Callable
from pathlib import Path

from orcpilot.plant.files import load_plant
from tools import cause_effect, pid, plant_keys, safety_chain

FOLDER = Path(__file__).parents[1] / "docs/engineer"
GENERATORS: dict[str, Callable[[], str]] = {
    "plant-file-keys.md": plant_keys.page,
    "protection.md": lambda: cause_effect.refreshed((FOLDER / "protection.md").read_text("utf-8")),
    "pid.svg": lambda: pid.draw(load_plant("screw-50kw")),
    "safety-chain.svg": lambda: safety_chain.draw(load_plant("screw-50kw")),
}


def main() -> None:
    for name, generate in GENERATORS.items():
        path, text = FOLDER / name, generate()
        if not path.exists() or path.read_text("utf-8") != text:
            path.write_text(text, "utf-8")
            print(f"Wrote {path.relative_to(FOLDER.parents[1])}")


if __name__ == "__main__":
    main()
