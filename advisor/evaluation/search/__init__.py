"""Information-set Monte Carlo tree search (IS-MCTS) with a penalty on variance.

Public: the names below.
"""

from advisor.evaluation.search.agent import search_agent

__all__ = ["search_agent"]
