rules: [{when: {card: K, history.count: 0}, then: bet, because: Bet a king.}]
