"""Numbers from the derived formulas, by scipy and mpmath."""
