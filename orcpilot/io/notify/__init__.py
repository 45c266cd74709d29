"""Tells people who are not at the screen, through Apprise."""
