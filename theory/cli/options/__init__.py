"""The options that commands share, and how their text becomes library objects."""
