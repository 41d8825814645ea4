"""What users bring and take away: rule files, surveys, networks, SBML, and safe writing."""
