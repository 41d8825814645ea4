"""Following the rate equations with relative accuracy in every density, however small."""
