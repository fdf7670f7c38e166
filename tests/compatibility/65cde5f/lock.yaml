players: [{J: {bet: 1}, K: {check: 0.5, bet: 0.5}}, {}]
