"""Each derived quantity, held against Monte Carlo."""
