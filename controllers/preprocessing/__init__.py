"""From raw counts to a clean field potential."""
