"""Energy, availability and savings, from the history."""
