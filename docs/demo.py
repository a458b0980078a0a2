"""Solves an example by calling its explicit model at each state, then natively, and compares the two."""

import importlib.util
import sys

import sellby

has_ipopt = importlib.util.find_spec("cyipopt") is not None
if not has_ipopt:
    print("IPOPT is not installed ('sellby solvers' says how to get it), so Clarabel is used.")
problem = sellby.example("fresh-old").replace(grid={"step": 2})
print("Solving the example fresh-old, with one explicit model solved at each state of each period...", flush=True)
explicit = sellby.solve(problem, "ipopt" if has_ipopt else "clarabel")
sellby.solve(problem)  # the first native solve loads or compiles its kernels
native = sellby.solve(problem)

print(f"\n{explicit}\n")
print(f"{'solver':10}{'value':>12}{'fresh price':>13}{'old price':>11}{'order':>8}{'seconds':>9}")
for solution in (explicit, native):
    price, order = solution.decision.price, solution.decision.order
    print(
        f"{solution.solver:10}{solution.value:12.4f}{price['fresh']:13.3f}{price['old']:11.3f}{order:8.1f}{solution.seconds:9.2f}"
    )
difference = (explicit.table()["value"] / native.table()["value"] - 1).abs().max()
agree = difference < 1e-4
print(
    f"\nThey {'agree' if agree else 'DISAGREE'}: at every period and state, "
    f"the values differ by at most {difference:.5%}."
)
sys.exit(0 if agree else 1)
