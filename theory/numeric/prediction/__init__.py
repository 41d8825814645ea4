"""The consensus time from the derived equations, with no fitted number.

`regime.choose` picks a method from what `case` measures and from `thresholds`. The methods are
`escape`, `constant_current`, `random_walk`, `flow` and `independent_agents`.
"""
