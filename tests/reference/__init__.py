"""Plain, slow solvers written from the models' definitions. They import nothing from sellby."""
