"""`orcpilot run`, with a wall clock that jumps when a test says so.

Run as a program. A file named `ahead` or `back` in the data folder does it.
"""

import sys
import threading
import time
from datetime import datetime, timedelta
from pathlib import Path

from orcpilot.cli import main
from orcpilot.io.web import server

FOLDER = Path(sys.argv[sys.argv.index("--data-dir") + 1])
YEARS_S = 20 * 365 * 86400
real_time = time.time


def offset_s():
    return YEARS_S * ((FOLDER / "ahead").exists() - (FOLDER / "back").exists())


class Jumping(datetime):
    @classmethod
    def now(cls, tz=None):
        return datetime.now(tz) + timedelta(seconds=offset_s())


def say_imports():
    while "orcpilot.service.control_room" not in sys.modules:
        time.sleep(0.01)
    while not any(thread.name == "operators" for thread in threading.enumerate()):
        time.sleep(0.01)
    print("imported:", sorted({"CoolProp", "numba", "scipy"} & sys.modules.keys()), flush=True)


time.time, server.datetime = lambda: real_time() + offset_s(), Jumping
threading.Thread(target=say_imports, daemon=True).start()
main()
