"""Every fixed point as one parameter varies, with its bifurcations."""
