"""The figures and the report page of `persuasion reproduce`."""
