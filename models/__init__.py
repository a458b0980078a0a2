"""The problems: validated data and one period's dynamics. Imports no other part of sellby."""
