"""Recordings, layouts, recipes, results and the workspace."""
