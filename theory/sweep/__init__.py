"""Simulation and prediction over a grid of M, N and r, saved as it goes."""
