"""The operator's terminal interface. It only presents: the logic is in `advisor.walkthrough`."""
