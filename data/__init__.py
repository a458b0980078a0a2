"""Reading and writing files, and the examples that ship with the package."""
