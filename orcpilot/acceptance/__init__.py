"""Scenarios, their runners, the generated acceptance suite and its report."""
