"""Whole runs, and the jobs that carry them."""
