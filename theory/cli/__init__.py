"""The `persuasion` command: option parsing and printing only.

Modules here import the library inside their functions, so that `--help` answers at once.
"""

from theory.cli.app import main

__all__ = ["main"]
