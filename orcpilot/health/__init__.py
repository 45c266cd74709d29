"""Slow diagnosis against the model. It advises, and never trips."""
