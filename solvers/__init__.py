"""The recursion, the solver back ends, the compiled kernels and policy evaluation."""
