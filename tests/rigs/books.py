"""Months of history in a moment: minutes and events are written straight into the file."""

from contextlib import closing
from datetime import datetime

from orcpilot.controller.memory import Counters, Memory
from orcpilot.storage.history.schema import FILE, SCALE, TIERS, columns_of, mean_of, open_to_write
from orcpilot.storage.saved_state import FILES, _encode


def at(text):
    """Seconds since 1970, of a time with its offset."""
    return int(datetime.fromisoformat(text).timestamp())


class Past:
    """Goes forward from `start`. What is not given has no reading."""

    def __init__(self, folder, start):
        folder.mkdir(exist_ok=True)
        self.folder, self.now_s = folder, at(start)
        self._database = open_to_write(folder / FILE)

    def event(self, kind, name, text="", by=None):
        row = (self.now_s, kind, name, text or name, by)
        self._database.execute("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)", row)
        return self

    def states(self, *names):
        for name in names:
            self.event("state", name)
        return self

    def trip(self, name, cause):
        return self.event("trip", name).event("alarm", name, f"{cause}. Do something.")

    def record(self, minutes, **values):
        cells = ", ".join("NULL" if x is None else str(round(x * SCALE)) for x in values.values())
        self._database.execute(
            "WITH RECURSIVE t(time) AS (SELECT ? UNION ALL SELECT time + 60 FROM t LIMIT ?) "
            f"INSERT INTO minutes (time, {', '.join(values)}) SELECT time, {cells} FROM t",
            (self.now_s, minutes),
        )
        return self.off(minutes)

    def run(self, minutes, net_kw=41.8, **more):
        """At this flow, the bundled screw's cooling pump takes 1.8 kW."""
        values = {"net_kw": net_kw, "running_pct": 100, "cold_flow_lpm": 606} | more
        return self.states("running").record(minutes, **values)

    def idle(self, minutes, **more):
        return self.record(minutes, net_kw=0, running_pct=0, **more)

    def off(self, minutes):
        self.now_s += 60 * minutes
        return self

    def end(self, *statements):
        with closing(self._database) as database, database:
            names = columns_of(database, TIERS[1])
            database.execute(
                f"INSERT INTO hours (time, {', '.join(names)}) SELECT time / 3600 * 3600, "
                f"{', '.join(map(mean_of, names))} FROM minutes GROUP BY 1"
            )
            for statement in statements:
                database.execute(statement)
        return self.folder


def save_counters(folder, started=False, **counters):
    for serial, name in enumerate(FILES):
        memory = Memory(started=started, counters=Counters(**counters))
        (folder / name).write_bytes(_encode(serial, memory))
