"""All computation, by subject."""
