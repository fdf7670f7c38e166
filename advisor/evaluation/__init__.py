"""Measuring policies: agents, matches, search and the doctrine audit."""
