"""What an engineer needs on site: the I/O check, shadow mode, the checklist and the I/O list."""
