"""Measuring how activity travels."""
