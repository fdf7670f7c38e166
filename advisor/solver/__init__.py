"""Counterfactual regret minimisation in plain numpy. Internal; `advisor.train` is the way in."""
