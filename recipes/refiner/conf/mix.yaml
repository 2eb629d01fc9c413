hours: 30
unusual-hours: 5
