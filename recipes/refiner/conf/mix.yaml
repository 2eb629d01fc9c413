hours: 30
