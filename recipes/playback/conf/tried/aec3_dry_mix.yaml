peer: aec3
dry-mix: 0.1
