"""Figures, forms and the report. They draw what they are given."""
