"""How each model's results are put to a person: advice and plots."""
