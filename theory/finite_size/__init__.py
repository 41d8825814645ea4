"""Finite-size scaling of a sweep's rows.

`analysis` chooses the rows by `selection`. For an order parameter, `crossing` finds where the
Binder cumulants cross or says why they do not, and `collapse` fits the scaling forms, whose
errors `tricritical` may widen. For times, `growth` tells the law by which they grow.
"""
