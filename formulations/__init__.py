"""Stage models in Pyomo and CVXPY. This layer builds models and never solves one."""
