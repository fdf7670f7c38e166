"""A small copilot for a simulation: it briefs its operator on each picture, and logs its advice.

Run `python examples/copilot.py decisions.jsonl`, then `advisor replay decisions.jsonl`.
"""

import sys
from collections.abc import Iterator
from typing import Any

from advisor import Advice, Advisor, InputError
from advisor.service import DecisionLog


def pictures() -> Iterator[dict[str, Any]]:
    """Stands in for the host's simulation. Its second picture has a mistake in it."""
    drone = {"id": "T1", "p_friend": 0.05, "threat_type": "UAS", "threat_confidence": 60}
    unsure = {"id": "T2", "p_friend": 0.55, "threat_type": "UNKNOWN", "threat_confidence": 30}
    effectors = [{"id": "E1", "fuel": "OK"}, {"id": "E2", "fuel": "OK"}]
    for roe, tracks in [
        ("AMBER", [drone | {"range": "FAR"}]),
        ("AMBER", [drone | {"range": "MID", "p_friend": 5}]),
        ("AMBER", [drone | {"range": "MID"}, unsure | {"range": "FAR"}]),
        ("RED", [drone | {"range": "NEAR", "last_effect": "DISRUPT"}]),
    ]:
        yield {"roe": roe, "comms_drop_percent": 5, "tracks": tracks, "effectors": effectors}


def brief(advice: Advice) -> None:
    print(f"  {advice.track}: {advice.drawn_action}", end="")
    print(f" (likeliest: {advice.top_action}, {advice.policy[advice.top_action]:.0%})")
    for trace in advice.traces:
        print(f"    {trace.id}: {trace.rationale}")
    for warning in advice.warnings:
        print(f"    Note: {warning}")


def main(log_file: str = "decisions.jsonl") -> None:
    advisor = Advisor.load("tripwire")
    with DecisionLog(log_file) as log:
        for turn, picture in enumerate(pictures(), start=1):
            print(f"Turn {turn}")
            try:
                # Always taking the top action can be exploited, so ask for a draw.
                for advice in log.advise_all(advisor, picture, seed=1000 * turn):
                    brief(advice)
            except InputError as error:
                print(f"  No advice: {error}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
