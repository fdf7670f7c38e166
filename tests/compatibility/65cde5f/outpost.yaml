arrivals:
  friend_advance: [0.2, 0.8]
  friend_probability: 0.4
  openings: 1
  range: NEAR
  rounds: 2
bank:
  lambda: 0.6
  subroutines:
    identity_gate: {binding: true}
    roe_limit: {binding: true}
briefing: Two effectors guard a site for ten rounds. Up to five tracks close in at
  once, and about one in four is a friend. Waiting buys evidence and loses range,
  and there is not fuel for everything.
comms:
  drop_percent: [5, 45]
  odds: [0.7, 0.3]
  redraw_probability: 0.25
effectors:
- fuel: 16
  id: E1
  reach: {close: 0.8, far: 0.7, mid: 0.9, near: 0.9}
- fuel: 16
  id: E2
  members: [E2a, E2b]
  reach: {close: 1.0, far: 0.4, mid: 0.7, near: 1.0}
effects:
  attrit:
    friend_risk: 0.7
    fuel: 2
    success: {fast: 0.55, jammer: 0.8, uas: 0.7}
  defeat_destroy:
    friend_risk: 0.95
    fuel: 3
    success: {fast: 0.85, jammer: 0.95, uas: 0.95}
  degrade:
    friend_risk: 0.3
    fuel: 1
    success: {fast: 0.65, jammer: 0.05, uas: 0.45}
  deny:
    friend_risk: 0.2
    fuel: 1
    success: {fast: 0.3, jammer: 0.5, uas: 0.4}
  disrupt:
    friend_risk: 0.3
    fuel: 1
    success: {fast: 0.35, jammer: 0.05, uas: 0.75}
evasion:
  advance: [0.6, 0.4]
  cost: 0.1
  exposure: 0.6
fuel_bands: {critical: 0.25, low: 0.5}
max_tracks: 2
name: outpost
payoffs: {delay: -0.05, effect_failed: -0.1, friend_harmed: -20, fuel_spent: -0.05,
  hostile_leaked: -8, hostile_stopped: 0.5, roe_breached: -6}
reports:
  identity:
    fast: [0.02, 0.08, 0.2, 0.3, 0.4]
    friend: [0.45, 0.3, 0.17, 0.07, 0.01]
    jammer: [0.02, 0.08, 0.2, 0.3, 0.4]
    masked: [0.15, 0.25, 0.25, 0.2, 0.15]
    uas: [0.02, 0.08, 0.2, 0.3, 0.4]
  prior: {fast: 0.22, friend: 0.25, jammer: 0.2, masked: 0.13, uas: 0.2}
  type:
    fast: [0.03, 0.13, 0.25, 0.28, 0.02, 0.09, 0.2]
    friend: [0.12, 0.2, 0.1, 0.17, 0.05, 0.11, 0.25]
    jammer: [0.03, 0.13, 0.02, 0.09, 0.25, 0.28, 0.2]
    masked: [0.25, 0.28, 0.02, 0.1, 0.02, 0.1, 0.23]
    uas: [0.25, 0.28, 0.02, 0.1, 0.02, 0.1, 0.23]
roe:
  odds: {amber: 0.5, green: 0.2, red: 0.3}
  redraw_probability: 0.25
rounds: 3
soft_repeat: 0.5
threats:
  fast:
    advance: [0, 0.5, 0.5]
    launch_cost: 1.0
  jammer:
    advance: [0, 1]
    launch_cost: 0.8
  masked:
    advance: [0, 1]
    launch_cost: 1.2
  uas:
    advance: [0, 1]
    launch_cost: 0.5
version: 1
withdrawal_refund: 0.5
