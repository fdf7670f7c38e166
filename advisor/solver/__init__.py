"""Counterfactual regret minimisation in plain numpy."""
