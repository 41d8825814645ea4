"""A rule, its structure and its variations; the M-model; a network. No file is opened here."""
