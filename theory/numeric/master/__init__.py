"""The master equation: exact answers for a finite population."""
