"""The steps of an analysis, in which each adds its findings to the result."""
