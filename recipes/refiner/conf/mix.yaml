hours: 25
