"""Everything that sympy derives from a pair rule."""
