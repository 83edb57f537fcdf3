"""Dash components and Plotly figures: what is clicked or zoomed."""
