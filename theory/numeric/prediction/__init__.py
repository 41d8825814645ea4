"""The consensus time from the derived equations, with no fitted number."""
