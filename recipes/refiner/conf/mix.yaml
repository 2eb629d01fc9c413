hours: 40
