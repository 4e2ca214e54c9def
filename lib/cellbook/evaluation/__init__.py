"""Metrics, claims and the common benchmark."""
