bank:
  lambda: 0.5
  subroutines:
    roe_limit: {binding: true}
    identity_gate: {settings: {p_friend_above: 0.3}}
  rules:
    - id: patience
      when: {range: [FAR, MID], p_friend: {above: 0.05, at_most: 0.4}, tracks: "< 3"}
      then: withhold
      because: One more report is cheap.
      weight: 2
    - when: {E1.fuel: CRITICAL, roe: {not: GREEN}}
      then: {not: from E1}
      because: Keep the last fuel of E1.
      binding: true
    - when: {threat_confidence: {at_least: 60}, hostiles: {below: 2}, soft_odds: {above: 0.1}}
      then: {soft: 0.7, DEFEAT_DESTROY@E2: 0.3}
      because: Mostly try a soft effect.
    - when: {farthest: [NEAR, CLOSE], fuel: OK}
      then: [kinetic, DENY]
      because: Everything is near.
