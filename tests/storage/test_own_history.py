"""The user's own inputs in the history."""

import csv
from contextlib import closing
from math import nan

from orcpilot.controller.messages import Snapshot
from orcpilot.storage.history import reader
from orcpilot.storage.history.schema import COLUMNS, TIERS, open_to_read
from orcpilot.storage.history.writer import HistoryWriter

NOON = 1_900_000_800  # on the hour


def launch(folder, minute, **own):
    """One run of a minute. Each own input is a function of the second."""
    writer = HistoryWriter(folder, 300, tuple(own))
    for second in range(60):
        values = {"net_kw": 40.123} | {name: value(second) for name, value in own.items()}
        snapshot = Snapshot(0, "running", 0, "", None, (), (), values, None, 8, 50)
        writer.add_values(NOON + 60 * minute + second, snapshot)
    writer.write_batch(last=True)
    assert writer.failure == ""


def exported(folder, tier):
    with closing(open_to_read(folder)) as database:
        text = "".join(reader.values_csv(database, tier, NOON, NOON + 3600))
    return list(csv.DictReader(text.splitlines()))


def test_columns_are_added_to_an_old_file_and_outlive_their_inputs(tmp_path):
    launch(tmp_path, 0)
    assert list(exported(tmp_path, TIERS[1])[0]) == ["time_utc", *COLUMNS]
    launch(tmp_path, 1, bearing_c=lambda _: 71.5)
    launch(tmp_path, 2, winding_c=lambda second: nan if second else 90)
    minutes = [(r["net_kw"], r["bearing_c"], r["winding_c"]) for r in exported(tmp_path, TIERS[1])]
    assert minutes == [("40.12", "", ""), ("40.12", "71.5", ""), ("40.12", "", "90.0")]
    (hour,) = exported(tmp_path, TIERS[2])
    assert (hour["bearing_c"], hour["winding_c"]) == ("71.5", "90.0")


def test_small_values_brief_contacts_and_sql_words_are_kept(tmp_path):
    launch(
        tmp_path, 0, gap_mm=lambda _: 0.0031, order=lambda second: second == 7, line=lambda _: 3e38
    )
    seconds, (minute,) = exported(tmp_path, TIERS[0]), exported(tmp_path, TIERS[1])
    assert [float(row["order"]) for row in seconds[6:9]] == [0, 1, 0]
    assert [float(minute[name]) for name in ("gap_mm", "order", "line")] == [0.0031, 0.016667, 3e38]
    with closing(open_to_read(tmp_path)) as database:
        _, gaps, orders = reader.trend(database, ["gap_mm", "order"], NOON, NOON + 59)
    assert {round(gap, 9) for gap in gaps} == {0.0031} and sum(orders) == 1
