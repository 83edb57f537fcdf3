"""A file for each page. Dash runs those itself; the modules that start with _ are shared by them."""
