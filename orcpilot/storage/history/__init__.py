"""The plant's history in SQLite: values by the second, minute and hour, and every event."""
