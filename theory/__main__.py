"""`python -m theory` is the `persuasion` command."""

from theory.cli import main

if __name__ == "__main__":
    main()
