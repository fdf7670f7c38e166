# Several rules speak at once: a jammer has shrugged off a soft effect, and comms are poor.
roe: RED
comms_drop_percent: 45%
focus: T4
tracks:
  - {id: T4, p_friend: 0.01, threat_type: JAMMER, threat_confidence: 90, range: NEAR, last_effect: DENY}
  - {id: T5, p_friend: 0.3, threat_type: UNKNOWN, threat_confidence: 42, range: MID}
  - {id: T7, p_friend: 0.12, threat_type: UAS, threat_confidence: 64, range: FAR}
effectors:
  - {id: E1, fuel: LOW}
  - {id: E2, fuel: OK}
