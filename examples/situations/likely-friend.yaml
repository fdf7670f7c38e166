# The closest track is probably a friend, and the binding identity gate rules out every effect.
roe: RED
comms_drop_percent: 5
tracks:
  - {id: T1, p_friend: 0.62, threat_type: UAS, threat_confidence: 55, range: NEAR}
  - {id: T2, p_friend: 0.02, threat_type: FAST, threat_confidence: 85, range: MID}
effectors:
  - {id: E1, fuel: OK}
  - {id: E2, fuel: OK}
