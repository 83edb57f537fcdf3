"""Seeded recordings with a known truth."""
