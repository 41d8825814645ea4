"""Pair rules, the M-model, and the files that users describe them with."""
