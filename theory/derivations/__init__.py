"""The derivations as steps, for people to read and programs to run."""
