"""Segments, rate models and link probabilities."""
