"""Back ends: each takes a formulation to a solver, and brings back a checked outcome."""
