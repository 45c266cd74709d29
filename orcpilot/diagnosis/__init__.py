"""Doubts a reading or the model, and answers in steps: an alarm, more margin, an orderly stop."""
