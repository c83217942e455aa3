"""The penalised problems, their paths, and the choice of a solution among them."""
